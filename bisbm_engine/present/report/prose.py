"""The report's sentences that depend on the result."""

from bisbm_engine.core.diagnostics import ResultWarning
from bisbm_engine.present.figures import FigureName
from bisbm_engine.present.figures.findings import Findings


def captions(findings: Findings, samples: bool) -> dict[FigureName, str]:
    """Of the figures that the report can show. `samples` is whether any may be plotted."""
    scores = "pooled " * bool(findings.result.summary.cohorts) + f"{findings.score_name}s"
    nouns = findings.nouns
    linked: dict[FigureName, str] = {"linked_modules": "The modules of every relation."}
    modules: dict[FigureName, str] = {
        "modules": f"Clusters of {nouns.rows} and of {nouns.columns}, joined where "
        + ("they form a module." if findings.tested else "pairs between them were discovered.")
    }
    of_the_fit: dict[FigureName, str] = {
        "heatmap": f"All the {scores} by cluster, where a block of colour is a finding only if it "
        "holds discoveries.",
        "histogram": f"The observed {scores}, with the density of a pair that is no edge and the "
        "density that the fitted model gives all pairs.",
        "discoveries": "The number of pairs that each method would list at each level, of which "
        "only bisbm's are reported here.",
        "icl": "The gap between the tables and permuted ones, against the number of clusters."
        if findings.sides_by_gap
        else "The integrated classification likelihood (ICL) of each size of model that was "
        "tried, against its number of clusters on each side.",
    }
    first = linked if findings.result.relations else {}
    if findings.result.summary.cohorts:
        which = "replicated links" if findings.n_replicated else "pairs that rank best when pooled"
        and_modules = ", and the modules," * bool(findings.modules.items)
        first = {"replicated": f"The {which}{and_modules} in each cohort."}
    return (
        first | _over_time(findings, samples) | modules | _of_links(findings, samples) | of_the_fit
    )


def _over_time(findings: Findings, samples: bool) -> dict[FigureName, str]:
    told = dict[FigureName, str]()
    if "dynamics" not in findings.result.parts:
        return told
    if findings.dynamics.modules:
        told["courses"] = (
            "Each module's course, on one scale. Go by its event, not by its intervals."
        )
    told["alluvial"] = "The dynamic clusters at each time point. A line between two is a move."
    if findings.n_changes and (samples or not findings.result.data):
        told["pair_by_time"] = (
            "The pair that changes most clearly. It was picked for that, so its change looks "
            "larger than it is."
        )
    return told


def _of_links(findings: Findings, samples: bool) -> dict[FigureName, str]:
    """The network is the shortlist's if any item passes, and otherwise comes with the edges."""
    shortlist, told = findings.shortlist, dict[FigureName, str]()
    if shortlist and shortlist.total:
        told["links"] = "The shortlist as a network. A wider line is a stronger link."
        told["shortlist"] = "The shortlist's items, the best first."
    elif shortlist and shortlist.best_ranked:
        told["shortlist"] = "The best-ranked items, none of which passes."
    if findings.explained:
        told["explained"] = f"The best-explained {findings.nouns.columns}, and each class's median."
    if samples and findings.result.data and findings.count():
        told["top_pairs"] = "The samples behind the strongest discoveries. Each point is a sample."
    told.setdefault("links", "The strongest edges as a network. A wider line is a stronger one.")
    return told


def level_warnings(findings: Findings) -> list[ResultWarning]:
    """The analysis warned about its own level, and the report may be at another."""
    summary = findings.result.summary
    if summary.warned("too_few_permutations") or findings.alpha >= summary.q_value_floor:
        return []
    message = (
        f"With {summary.provenance.options['permutations']:,} permutations, this result's rule "
        f"can find nothing at {findings.level}. Run the analysis again: today's has no such floor."
    )
    return [ResultWarning(code="too_few_permutations", message=message, severity="caution")]
