"""Which of the cohorts' features were taken for the same."""

from bisbm_engine.align.matching import MatchedSide
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.parts.part import Part, Work, needs_cohorts
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.matching import RULE, matching_frame


def _compute(work: Work, _: StepCallback) -> list[MatchedSide]:
    assert work.pooling
    return work.pooling.plan.matching


def _method(summary: Summary) -> str:
    is_overruled = summary.provenance.options.get("feature_map")
    return (
        "Features were matched across cohorts without regard to their scores: compounds by "
        "InChIKey, HMDB, KEGG, ChEBI or PubChem identifier and then by normalised name, and taxa "
        "by sequence or by name at the coarsest of the cohorts' ranks. Of several features of one "
        "cohort that fitted a match, the one whose parent taxon or name most cohorts shared was "
        "taken, or else the most abundant. "
        f"{'A supplied map overruled these rules. ' if is_overruled else ''}"
        "Features found in only one cohort were left out."
    )


PART = Part(
    name="matching",
    about=RULE,
    form=list[MatchedSide],
    why_not=needs_cohorts,
    compute=_compute,
    tables={"matching": lambda result, _: [matching_frame(result)]},
    method=_method,
)
