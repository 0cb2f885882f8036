"""The annotation classes that a cluster holds more of than chance would give it."""

from collections import Counter, defaultdict
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from bisbm_engine.align.lineages import lineage_of
from bisbm_engine.core.settings import RANKS
from bisbm_engine.read import headings
from bisbm_engine.read.cells import is_missing, is_number
from bisbm_engine.result.documents import CLASS_ALPHA, FeatureClass, Member

_MOST_LISTED = 10
_RANKS = range(RANKS.index("phylum"), RANKS.index("genus") + 1)
# Flags, and the words for having no class, say nothing of what a feature is.
_NO_CLASS = {"true", "false", "yes", "no", "unknown", "unclassified", "unassigned", "none"}
# Nor does how it was measured or identified.
_OF_THE_ASSAY = headings.Headings(
    r".*(ioni[sz]ation|polarity|adduct|platform|instrument|chromatograph|confidence|isotope).*",
    r"(esi|ion|ms|lc|lcms|scan|acquisition|analysis|analytical|assay|chro|measurement|detection)?"
    r"(mode|method|column|type|technique)s?",
    r"esi|ions?|charge|analysis|assay|batch|units?|msi?level|(chro)?lib(rary)?(entry)?(id)?",
)


def over_represented(members: list[Member]) -> dict[int, list[FeatureClass]]:
    """For each cluster, the strongest first. Each field is judged among those that have it."""
    fields: dict[str, dict[int, str]] = defaultdict(dict)
    for at, member in enumerate(members):
        for field, value in classes_of(member).items():
            fields[field][at] = value
    tested: dict[int, list[FeatureClass]] = defaultdict(list)
    for field, values in fields.items():
        totals, sizes = Counter(values.values()), Counter(members[at].cluster for at in values)
        held = Counter((members[at].cluster, value) for at, value in values.items())
        # A class of one or of all can never pass, and would only weaken the others' test.
        testable = [value for value, total in totals.items() if 1 < total < len(values)]
        for cluster, size in sizes.items():
            for value in testable:
                count, total = held[cluster, value], totals[value]
                p_value = _at_least(count, size, total, len(values)) if count > 1 else 1.0
                tested[cluster].append(
                    FeatureClass.model_construct(
                        field=field,
                        value=value,
                        n_members=count,
                        n_expected=size * total / len(values),
                        q_value=p_value,
                    )
                )
    return {cluster: _passing(classes) for cluster, classes in tested.items()}


def classes_of(member: Member) -> dict[str, str]:
    """A lineage stands in for the columns that it was made of. A compound's `class` is none."""
    classes = dict(member.annotations)
    if lineage := lineage_of(member.name, member.annotations):
        classes = {
            field: text
            for field, text in classes.items()
            if field not in headings.LINEAGES and headings.rank_named(field) not in RANKS
        }
        named = lineage.named
        classes |= {RANKS[depth]: named[depth][0] for depth in _RANKS if depth in named}
    return {
        field: text
        for field, text in classes.items()
        if not (is_missing(text) or is_number(text) or text.lower() in _NO_CLASS)
        and not _is_of_the_assay(field)
    }


@lru_cache
def _is_of_the_assay(field: str) -> bool:
    # A bare "type" is as often a compound's.
    return field in _OF_THE_ASSAY and headings.key(field) != "type"


def _at_least(count: int, size: int, total: int, population: int) -> float:
    """The hypergeometric tail. SciPy's own takes half a second to import."""

    def log_choose(n: int, k: "np.ndarray | int") -> np.ndarray:
        return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))

    k = np.arange(count, min(size, total) + 1)
    ways = log_choose(total, k) + log_choose(population - total, size - k)
    return min(float(np.exp(ways - log_choose(population, size)).sum()), 1.0)


def _passing(classes: list[FeatureClass]) -> list[FeatureClass]:
    """Their p-values become q-values, by Benjamini and Hochberg's procedure."""
    # Among equals, the lower rank of a lineage says more, and it was listed later.
    classes = sorted(classes, key=lambda each: -each.q_value)[::-1]
    least = 1.0
    for rank, each in reversed(list(enumerate(classes, 1))):
        least = each.q_value = min(least, each.q_value * len(classes) / rank)
    return [each for each in classes if each.q_value <= CLASS_ALPHA][:_MOST_LISTED]
