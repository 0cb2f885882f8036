"""The samples of a result that 0.1.0 stored without them, worked out again from its inputs."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import TypeVar

import numpy as np

from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.inputs import Inputs
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.core.study import Measurements, Study
from bisbm_engine.options import Options
from bisbm_engine.parts.sample_scores import score_samples
from bisbm_engine.prepare import prepare
from bisbm_engine.result.documents import SampleScores, Summary
from bisbm_engine.result.result import Result
from bisbm_engine.result.study import SampleData
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.transform.scales import mclr

AnyResult = TypeVar("AnyResult", bound=Result)
_AS_FIRST_READ = {"microbe_missing": "not_measured", "metabolite_missing": "absent"}


def with_samples(result: AnyResult, inputs: Inputs) -> AnyResult:
    """Unchanged, unless the inputs as they are read today give the very correlations it stored."""
    if result.data or result.summary.cohorts or not result.summary.n_samples:
        return result
    options = result.summary.provenance.options
    names = [*result.names[0].ids, *result.names[1].ids]
    # 0.1.0 adjusted ranks linearly, as for Pearson's, and kept features that are now set aside.
    for statistic, keeps in product(("pearson", options["statistic"]), (False, True)):
        with suppress(InputError):
            asked = Options.model_validate(_AS_FIRST_READ | options | {"statistic": statistic})
            study = prepare(inputs, asked, Diagnostics())
            assert isinstance(study, Study)
            if keeps:
                kept = sorted(set(names) - {*study.rows.names, *study.columns.names})
                study = prepare(
                    inputs, asked.model_copy(update={"keep_features": kept}), Diagnostics()
                )
                assert isinstance(study, Study)
            if [*study.rows.names, *study.columns.names] == names:
                study = replace(study, tables=[_with_medians(study), study.tables[1]])
                scorer = Scorer.of(study, STATISTICS[options["statistic"]])
                if _gives_the_same(scorer, result):
                    scores = score_samples(study, result.model)
                    return having_samples(result, scores, SampleData.of(study, scorer))
    return result


def having_samples(result: AnyResult, scores: SampleScores, data: SampleData) -> AnyResult:
    return replace(
        result,
        summary=promising_samples(result.summary),
        study=replace(result.study, samples=data),
        parts=result.parts | {"sample_scores": scores},
    )


def promising_samples(summary: Summary) -> Summary:
    unavailable = {n: why for n, why in summary.unavailable.items() if n != "sample_scores"}
    return summary.model_copy(update={"unavailable": unavailable})


def _with_medians(study: Study) -> Measurements:
    """In 0.1.0 a taxon's gap took no part in centring, and then got the taxon's median."""
    table, gaps = study.tables[0], np.isnan(study.tables[0].values)
    if not gaps.any():
        return table
    is_centred = table.settings.transform == "mclr"
    values = mclr(np.nan_to_num(study.measured[0])) if is_centred else table.values
    medians = np.nanmedian(np.where(gaps, np.nan, values), axis=0)
    return replace(table, cells=np.where(gaps, medians, values))


def _gives_the_same(scorer: Scorer, result: Result) -> bool:
    """Every feature is checked, against a few of the other side's."""
    few = slice(16)
    return all(
        np.allclose(x[:, rows].T @ y[:, columns], stored[rows, columns], rtol=0, atol=1e-5)
        for (x, y), stored in zip(scorer.units, result.pairs.correlations.values(), strict=True)
        for rows, columns in ((few, slice(None)), (slice(None), few))
    )
