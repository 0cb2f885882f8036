"""Each pair's q-values, and the rule that decides which pairs are edges."""

from dataclasses import replace

import numpy as np

from bisbm_engine.core.arrays import Integers
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.study import Study
from bisbm_engine.infer.procedures import Procedures
from bisbm_engine.numerics.densities import Density
from bisbm_engine.parts.part import Part, Work
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.pairs import Q_COLUMNS, Edges, Pairs


def _compute(work: Work, _: StepCallback) -> Edges:
    from bisbm_engine.fit.em import standard_null
    from bisbm_engine.infer.cautions import warn_of_unclear_gaps

    result, relation, summary = work.result, work.scored.relation, work.result.summary
    # A Gamma null that is sent has no standard form, so its p-values follow the fit.
    is_fitted = work.options.family == "gamma"
    null = result.model.null if is_fitted else standard_null(work.clustering.settings)
    if ranked := work.scored.ranked:
        procedures = Procedures.of(result.z, result.model, null, work.threads)
        procedures = procedures.with_neighbours(ranked.statistics, ranked.curve)
    elif work.pooling:
        procedures = replace(Procedures.of(result.z, result.model, null, work.threads), rule="bh")
    else:
        procedures = _by_the_model(work, null)
    pairs = Pairs(result.z, result.study.correlations, procedures)
    if isinstance(study := relation.prepared, Study):
        warn_of_unclear_gaps(pairs.found(summary.alpha), study, summary.alpha, relation.diagnostics)
    n_pairs, n_discoveries, by_method = _tally(pairs, work)
    pairs.order(procedures.ranking("bisbm"), summary.alpha, work.threads)
    summary.rule, summary.n_pairs = procedures.rule, int(n_pairs.sum())
    summary.rule_clusters = list(procedures.preferred.size) if procedures.preferred else None
    summary.discoveries_by_method = dict(zip(Q_COLUMNS, by_method.tolist(), strict=True))
    summary.n_discoveries = summary.discoveries_by_method["bisbm"]
    return Edges(pairs, n_pairs, n_discoveries)


def _by_the_model(work: Work, null: Density) -> Procedures:
    """The paper's rule, or BH if the scores fail its checks and the options allow that."""
    from bisbm_engine.infer.cautions import check_model_rule, warn_of_surplus_clusters
    from bisbm_engine.infer.dependence import check_dependence

    z, model, fit = work.result.z, work.result.model, work.clustering.settings
    falls_back, preferred, bins = (
        work.options.falls_back,
        work.selection.preferred,
        work.selection.bins,
    )
    deciding = preferred if preferred and falls_back and not fit.as_in_the_paper else model
    checking = work.threads.begin(lambda: check_dependence(z, bins, deciding, fit))
    plain, dependence = Procedures.of(z, model, null, work.threads), checking()
    procedures = plain if deciding is model else plain.with_preferred(deciding, z)
    work.result.summary.dependence = dependence.ratio
    kind, diagnostics = work.scored.relation.kind, work.scored.relation.diagnostics
    if (
        not check_model_rule(z, procedures, dependence, kind, falls_back, diagnostics)
        and falls_back
    ):
        procedures = replace(plain, rule="bh")
    if preferred:
        warn_of_surplus_clusters(model.size, preferred.size, procedures, diagnostics)
    return procedures


def _tally(pairs: Pairs, work: Work) -> list[Integers]:
    """Each block's pairs and discoveries, and each method's discoveries, without sorting."""
    procedures, alpha = pairs.procedures, work.options.alpha
    n_blocks = procedures.model.edge_probability.size

    def count(rows: slice) -> Integers:
        keys = {ranking: pairs.keys_of_rows(ranking, rows) for ranking in procedures.curves}
        rejected = {
            method: procedures.rejects(method, keys[procedures.ranking(method)], alpha)
            for method in Q_COLUMNS
        }
        blocks = procedures.model.blocks_of(rows, slice(None))
        return np.concatenate(
            [
                np.bincount(blocks[~np.isnan(pairs.z[rows])], minlength=n_blocks),
                np.bincount(blocks[rejected["bisbm"]], minlength=n_blocks),
                [np.count_nonzero(flags) for flags in rejected.values()],
            ]
        )

    totals = np.sum(list(work.threads.map(count, row_slices(pairs.z.shape))), axis=0)
    return np.split(totals, [n_blocks, 2 * n_blocks])


PART = Part(
    name="edges",
    about="An edge is a pair that passes the false discovery rate (FDR).",
    form=Edges,
    version=2,
    compute=_compute,
    tables={"edges": lambda result, alpha: result.iter_edges(EdgeQuery(alpha=alpha))},
)
