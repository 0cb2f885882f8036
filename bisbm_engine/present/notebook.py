"""The `Result` that callers get: the stored one, with its figures and its views as data frames."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bisbm_engine.core.inputs import Inputs
from bisbm_engine.parts import frames_of
from bisbm_engine.present.figures import FigureQuery, render_figure
from bisbm_engine.present.report import render_report, render_summary
from bisbm_engine.result import result as stored
from bisbm_engine.result.comparison import Compared
from bisbm_engine.result.dynamics import Dynamics, select_dynamics
from bisbm_engine.result.features import FoundFeature, find_features
from bisbm_engine.result.views import ModuleView, PairView, view_module, view_pair
from bisbm_engine.storage import folder as stored_folder
from bisbm_engine.storage.restore import with_samples


@dataclass(frozen=True, repr=False)
class Picture:
    """A figure that shows itself in a notebook."""

    result: stored.Result
    name: str
    query: FigureQuery

    def content(self, format: str = "png") -> bytes:
        return render_figure(self.result, self.name, format, self.query)

    def save(self, path: Path | str) -> Path:
        """As PNG, SVG or PDF, by the file's ending."""
        target = Path(path)
        target.write_bytes(self.content(target.suffix[1:].lower()))
        return target

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.content(), {"width": round(4 * self.query.width)}

    def __repr__(self) -> str:
        return f"<Picture: {self.name}>"


class Result(stored.Result):
    """Clusters, block parameters, and the edges at any false discovery rate."""

    @classmethod
    def open(cls, folder: Path | str) -> Self:
        """Open a saved result, of this release or any earlier one.

        Parameters
        ----------
        folder : Where `save` wrote it.

        Returns
        -------
        The result. Its files are checked against their checksums, and its large arrays mapped.

        Raises
        ------
        BisbmError : If a file is missing, short or changed.
        """
        return cls.joined(stored_folder.load(Path(folder)))

    def save(self, folder: Path | str) -> None:
        """Save it with all its relations.

        Parameters
        ----------
        folder : It is made if need be. A result that is already there is replaced, whole or not at
            all, and may be this very one.
        """
        stored_folder.save(Path(folder), [*self.all_relations])

    def table(self, name: str, alpha: float | None = None) -> pd.DataFrame:
        """Any table of the exports.

        Parameters
        ----------
        name : That of its CSV file, such as `stability`.
        alpha : The level, if it depends on one; the analysis's own by default.

        Returns
        -------
        That file's rows, with every name exactly as it was sent.
        """
        return pd.concat(frames_of(self, name, alpha), ignore_index=True)

    def figure(self, name: str, *, time: str | float | None = None, **choices: Any) -> Picture:
        """Draw a figure.

        Parameters
        ----------
        name : Such as `modules`, `pair` or `forest`. docs/results.md lists them.
        time : In a job over time, one time point to draw. By default it is all times together.
        choices : The fields of `FigureQuery`, such as `width` in mm, `title` and `colour_by`.

        Returns
        -------
        A picture that shows itself in a notebook, and can `save` itself.
        """
        picture = Picture(self.at(time), name, FigureQuery(**choices))
        picture.content()  # So that a mistake is raised here, and not where it is shown.
        return picture

    def report(
        self, name: str | None = None, alpha: float | None = None, samples: bool = True
    ) -> str:
        """Write the report.

        Parameters
        ----------
        name : Its title.
        alpha : The level; the analysis's own by default.
        samples : Whether to plot the samples of the top pairs, and of the pair that changes most.

        Returns
        -------
        One self-contained page of HTML.
        """
        return render_report(self, name, alpha, samples)

    def shortlist(self, alpha: float | None = None) -> pd.DataFrame:
        """The links to take to the bench: metabolites, each with its possible partners.

        Parameters
        ----------
        alpha : The false discovery rate of the items; the analysis's own by default.

        Returns
        -------
        A row for each candidate, the best `item` first. If no item passes, it has the best-ranked
        ones, with `passes` false.
        """
        return self.table("shortlist", alpha)

    def explained(self) -> pd.DataFrame:
        """The share of each metabolite's variance that the microbes explain, largest first."""
        return self.table("explained")

    def explained_classes(self, alpha: float | None = None) -> pd.DataFrame:
        """Summarise the shares by the metabolites' classes, or by their clusters if they have none.

        Parameters
        ----------
        alpha : The level at which a share counts as above zero; the analysis's own by default.

        Returns
        -------
        A row for each class, the best explained first.
        """
        return self.table("explained_classes", alpha)

    def dynamics(self, alpha: float | None = None) -> Dynamics:
        """Follow the modules over time. `at` gives one time point's edges and clusters.

        Parameters
        ----------
        alpha : The level of the modules, their events and the moves; the analysis's own by default.

        Returns
        -------
        Each module's course and event, and the features that changed cluster. `table` has them as
        data frames, named `courses` and `moves`.
        """
        return select_dynamics(self, alpha)

    def replicated(self, alpha: float | None = None) -> pd.DataFrame:
        """The links of a combination that at least two cohorts have with one sign.

        Parameters
        ----------
        alpha : Their false discovery rate; the analysis's own by default.

        Returns
        -------
        A row for each, the best first, with the columns of `edges` and each cohort's estimate.
        """
        return self.edges(alpha, "replicated")

    def matching(self) -> pd.DataFrame:
        """A row for each feature of each cohort: its match and the basis, or why it has none."""
        return self.table("matching")

    def features(self, search: str = "", alpha: float | None = None) -> pd.DataFrame:
        """Find features by name, those that were filtered out among them.

        Parameters
        ----------
        search : Part of an id or a display name. By default all are listed.
        alpha : The level at which their edges are counted; the analysis's own by default.

        Returns
        -------
        A row for each, the closest match first. `why_left_out` says why one was not tested.
        """
        items = map(dict, find_features(self, search, alpha).items)
        return pd.DataFrame(items, columns=list(FoundFeature.model_fields))

    def pair(self, row: str, column: str, alpha: float | None = None) -> PairView:
        """Look at any tested pair, discovered or not.

        Parameters
        ----------
        row, column : Its features, by id or display name.
        alpha : The level that decides `discovered`; the analysis's own by default.

        Returns
        -------
        Its figures, its samples as measured and as analysed, what it rests on, and its rivals.
        """
        return view_pair(self, row, column, alpha)

    def module(
        self, row_cluster: int, column_cluster: int, alpha: float | None = None
    ) -> ModuleView:
        """Look at any block, whether or not it is a module.

        Parameters
        ----------
        row_cluster, column_cluster : Its clusters, numbered from 1.
        alpha : The level of its discoveries; the analysis's own by default.

        Returns
        -------
        Its members, the classes that they are rich in, and each sample's two scores.
        """
        return view_module(self, row_cluster, column_cluster, alpha)

    def compare(self, other: stored.Result, alpha: float | None = None) -> pd.DataFrame:
        """Match two results' edges by their ids and names. That is no test of a difference.

        Parameters
        ----------
        other : A result that tested the same two tables.
        alpha : One level for both. By default each has its own.

        Returns
        -------
        A row for each edge of either. `found_in` is `both`, `only_this` or `only_other`.
        """
        return pd.concat(
            Compared(self, other.relation(":".join(self.summary.tables)), alpha).frames(),
            ignore_index=True,
        )

    def clusters_frame(self) -> pd.DataFrame:
        """One row a feature; `type` names its side."""
        return pd.DataFrame(
            {"type": self.summary.labels.one(side)} | member.model_dump()
            for side, names in enumerate(self.names)
            for member in names.members
        )

    def blocks_frame(self) -> pd.DataFrame:
        """One row a block, with its fitted parameters."""
        return pd.DataFrame(block.model_dump() for block in self.blocks.blocks)

    def confounders(self) -> pd.DataFrame:
        """About how many discoveries would remain after adjusting for each column."""
        return self.table("confounders")

    def with_samples(self, inputs: Inputs) -> Self:
        """Add the samples to an old result that was saved without them.

        Parameters
        ----------
        inputs : Those that it was computed from.

        Returns
        -------
        The result with its samples; or unchanged, if they do not give the stored correlations.
        """
        return with_samples(self, inputs)

    def _repr_html_(self) -> str:
        return render_summary(self)
