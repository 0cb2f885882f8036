"""The whole analysis, stage by stage."""

import time

import numpy as np

from bisbm_engine.fit.em import standard_null
from bisbm_engine.fit.search import select_model
from bisbm_engine.inputs import Inputs, Source
from bisbm_engine.notes import Notebook
from bisbm_engine.options import Options
from bisbm_engine.parallel import open_threads
from bisbm_engine.prepare import prepare
from bisbm_engine.present.assemble import assemble
from bisbm_engine.present.pairs import Pairs
from bisbm_engine.present.result import Result
from bisbm_engine.progress import ProgressCallback, ProgressMeter
from bisbm_engine.score.scorer import Scorer, Scores
from bisbm_engine.study import Study
from bisbm_engine.test.procedures import Procedures


def analyze_scores(
    z: Source,
    options: Options | None = None,
    *,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> Result:
    """Analyse a matrix of z-scores, microbes in rows: a data frame, an array or a file."""
    return analyze(Inputs(z=z), options, progress=progress, threads=threads)


def analyze_tables(
    microbes: Source,
    metabolites: Source,
    metadata: "Source | None" = None,
    options: Options | None = None,
    *,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> Result:
    """Analyse two tables measured on the same samples: data frames or files."""
    inputs = Inputs(microbes=microbes, metabolites=metabolites, metadata=metadata)
    return analyze(inputs, options, progress=progress, threads=threads)


def analyze(
    inputs: Inputs,
    options: Options | None = None,
    *,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> Result:
    """Analyse either kind of input.

    `progress` is called on this thread, and may raise to cancel. `threads` defaults to every
    core, and does not change the result. Raises `InputError` for input that cannot be used.
    """
    started = time.perf_counter()
    options = options or Options()
    notebook = Notebook()
    meter = ProgressMeter({"reading": 1, "fitting": 8, "testing": 1}, progress)
    with open_threads(threads) as pool:
        meter.stage("reading")
        prepared = prepare(inputs, options, notebook)
        if isinstance(prepared, Study):
            scores = Scorer(prepared, options.statistic).observed()
        else:
            # A copy, so that the result outlives changes to the caller's array.
            scores = Scores(prepared.z.copy(), {})

        selection = select_model(scores.z, options, pool, meter.stage("fitting"))

        finished = meter.stage("testing")
        procedures = Procedures.of(scores.z, selection.model, standard_null(options))
        pairs = Pairs(scores.z, scores.correlations, procedures)
        result = assemble(prepared, options, selection, pairs, None, notebook, pool, started)
    finished(1, 1)
    return result


def warm_up() -> None:
    """Load or compile every kernel, so that the first real analysis does not wait for that."""
    z = np.random.default_rng(0).standard_normal((12, 12))
    analyze_scores(z, Options(row_clusters=(1, 2), column_clusters=(1, 2)), threads=1).edges()
