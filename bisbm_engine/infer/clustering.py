"""The block model of a job: one clustering for each table, and blocks for each relation.

Two tables are one relation. They differ from more only in where EM starts: every size near the best
can be tried for one matrix, while several matrices start from their separate fits.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.layout import Layout
from bisbm_engine.core.parallel import Threads
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.settings import FitSettings
from bisbm_engine.fit.binning import Bins
from bisbm_engine.fit.em import Estimator, by_table
from bisbm_engine.fit.joint import JointFit, Labeling, labeling_of, select_jointly
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.refit import refit_thoroughly
from bisbm_engine.fit.search import Selection, least_of, select_model, with_preferred
from bisbm_engine.infer.dependence import check_dependence
from bisbm_engine.infer.scored import Scored
from bisbm_engine.infer.structure import joint_counts


@dataclass(frozen=True)
class Clustering:
    scored: list[Scored]
    layout: Layout
    settings: FitSettings
    jointly: bool
    selections: list[Selection]
    """Of each relation, over all the features of its tables."""

    @classmethod
    def of(
        cls,
        scored: list[Scored],
        settings: FitSettings,
        jointly: bool,
        threads: Threads,
        step: StepCallback,
    ) -> Self:
        layout = Layout([own.relation for own in scored])
        zs = layout.widened([own.scores.z for own in scored])
        settled = [
            own.structure.settled(asked) if own.structure else asked
            for own in scored
            for asked in [own.relation.fitted_with(settings)]
        ]
        if jointly:
            structures = [own.structure for own in scored if own.structure]
            sizes = [(least_of(s.row_clusters), least_of(s.column_clusters)) for s in settled]
            ends, choices = layout.ends, [table.clusters for table in layout.tables]
            counts = joint_counts(structures, ends, sizes, choices)
            selections = select_jointly(ends, zs, sizes, counts, choices, settings, threads, step)
        else:
            selections = [_select_alone(scored[0], settled[0], threads, step)]
        return cls(scored, layout, settings, jointly, selections)

    @property
    def labeling(self) -> Labeling:
        return labeling_of(self.layout.ends, self._models)

    def of_relation(self, number: int) -> Selection:
        """Over the features that it kept."""
        rows, columns = self.layout.narrowed(by_table(self.layout.ends, self._models), number)
        selection = self.selections[number]
        return replace(selection, model=replace(selection.model, rows=rows, columns=columns))

    def refitted(self, zs: list[Floats], random: np.random.Generator) -> Labeling:
        """To other scores of each relation, at the same counts: afresh, or from these clusters."""
        ends, zs, models = self.layout.ends, self.layout.widened(zs), self._models
        if not self.jointly:
            again = refit_thoroughly(zs[0], models[0], Estimator(self.settings), random)
            return labeling_of(ends, [again])
        fit, before = JointFit(ends, zs, self.settings, random), self.labeling
        separate = fit.separately([model.size for model in models])
        return fit.labeling(fit.begun(separate, [count for _, count in before], before))

    @property
    def _models(self) -> list[Model]:
        return [selection.model for selection in self.selections]


def _select_alone(
    scored: Scored, settings: FitSettings, threads: Threads, step: StepCallback
) -> Selection:
    z = scored.scores.z

    def is_dependent(bins: Bins, model: Model) -> bool:
        return check_dependence(z, bins, model, settings).found

    selection = select_model(z, scored.relation.kind, settings, is_dependent, threads, step)
    if scored.structure:
        return selection
    return with_preferred(selection, z, settings, is_dependent, threads, step)
