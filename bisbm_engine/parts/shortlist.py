"""The links to take to the bench. The part `specific` finds them."""

from bisbm_engine.community.stored import CandidateSets
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.parts.part import Part, Work, needs_links
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.shortlist import ShortlistQuery, select_shortlist, shortlist_frame


def _compute(work: Work, _: StepCallback) -> CandidateSets:
    sets: CandidateSets = work.shared.pop(f"shortlist {work.number}")
    work.result.summary.n_shortlist = int((sets.q_values <= work.options.alpha).sum())
    return sets


def _method(summary: Summary) -> str:
    if summary.cohorts:
        return (
            "The shortlist ranked the pairs by that pooled score. These links are associations, "
            "and do not show a cause."
        )
    return (
        f"For the shortlist, each partner was given as a 95% credible set of at most ten "
        f"{summary.labels.rows} (Wang et al. 2020). Sets were reported at the same false discovery "
        "rate, with a set counted as false if none of its members was a partner. These links are "
        "associations, and do not show a cause."
    )


PART = Part(
    name="shortlist",
    about="Each item names the candidates that the data cannot tell apart as one partner, beyond "
    "the rest of the community. It is false if none of them is a partner. If the true one was not "
    "measured, whatever is most like it is named instead.",
    form=CandidateSets,
    why_not=needs_links,
    compute=_compute,
    documents={
        "shortlist": lambda result, alpha: select_shortlist(result, ShortlistQuery(alpha=alpha))
    },
    tables={"shortlist": lambda result, alpha: [shortlist_frame(result, alpha)]},
    method=_method,
    references=[
        "Wang G, Sarkar A, Carbonetto P, Stephens M (2020). A simple new approach to variable "
        "selection in regression, with application to genetic fine mapping. Journal of the Royal "
        "Statistical Society B 82:1273-1300."
    ],
)
