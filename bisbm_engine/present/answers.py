"""The three answers that the report, the notebook and the terminal lead with.

They are made from a result's documents, which is all that `bisbm submit` has.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bisbm_engine.core.wording import counted, percent, q_value_is
from bisbm_engine.present.cohorts import NOT_REPLICATED, group_names, standing
from bisbm_engine.present.numbers import probability
from bisbm_engine.result.documents import ModuleMember, Modules, Summary
from bisbm_engine.result.dynamics import Dynamics
from bisbm_engine.result.explained import WELL_PREDICTED, Explained
from bisbm_engine.result.shortlist import Shortlist, ShortlistItem

_NAMED, _LISTED = 3, 5
_SIGNS = "positive", "negative"
_NOT_COMPUTED = "The release that gave this result did not compute that."


@dataclass(frozen=True)
class Answer:
    part: str
    title: str
    text: str
    lines: tuple[str, ...] = ()
    """The first few of a list."""
    is_available: bool = True


def three_answers(
    summary: Summary, modules: Modules, shortlist: Shortlist | None, explained: Explained | None
) -> list[Answer]:
    """At the documents' level. Two that are missing for one reason give it once."""
    first = _of_modules(summary, modules)
    second = _of_shortlist(summary, shortlist) if shortlist else _lacking(summary, "shortlist")
    if summary.cohorts:  # It never has shares of variance.
        return [first, second]
    third = _of_explained(summary, explained) if explained else _lacking(summary, "explained")
    if second.text == third.text:
        return [first, _lacking(summary, "shortlist", "Shortlist and explained")]
    return [first, second, third]


def over_time(summary: Summary, dynamics: Dynamics, n_changes: int | None) -> Answer:
    """A fourth, for a job over time. `n_changes` is at the document's level."""
    modules, level = dynamics.modules, percent(dynamics.alpha)
    if len(dynamics.times) == 1:
        return Answer(
            "courses", "Over time", "There is only one time point, so no change is tested."
        )
    events = Counter(module.event for module in modules if module.event != "steady")
    kinds = ", ".join(f"{count:,} {event}" for event, count in events.items())
    text = f"Over {len(dynamics.times)} time points, "
    if dynamics.why_untested:
        text += f"modules and moves were not tested. {dynamics.why_untested}"
    elif not modules:
        text += f"no block passes as a module at {level}."
    elif events:
        text += (
            f"{events.total():,} of {counted(len(modules), 'module')} changed at {level}: {kinds}."
        )
    else:
        text += f"no change is shown at {level} in the {counted(len(modules), 'module')} followed."
    n_moved = len({(move.side, move.feature) for move in dynamics.moves})
    counts = [
        f"{counted(count, noun)} changed {what}"
        if count
        else f"no {noun} is shown to change {what}"
        for count, noun, what in (
            (None if dynamics.why_untested else n_moved, "feature", "cluster"),
            (n_changes, "pair", "in correlation" if summary.n_samples else "in score"),
        )
        if count is not None
    ]
    text += f" At {_rate(summary, dynamics.alpha)}, {', and '.join(counts)}." * bool(counts)
    return Answer("courses", "Over time", text)


def across_cohorts(
    summary: Summary,
    alpha: float,
    n_replicated: int,
    n_pooled: int,
    n_only_pooled: int,
    edges: Sequence[Mapping[str, Any]],
) -> Answer:
    """What a combination leads with. The counts, and its first replicated edges, are at `alpha`."""
    size = f" of {summary.n_samples:,} samples in all" if summary.n_samples else ""
    links = f"{counted(n_replicated, 'link')} {'is' if n_replicated == 1 else 'are'}"
    text = f"In {len(summary.cohorts or ())} cohorts{size}, "
    text += (
        f"{links} replicated at {_rate(summary, alpha)}: at least two cohorts have "
        f"{'it' if n_replicated == 1 else 'each'}, with one sign. "
        if n_replicated
        else f"no link is shown to replicate at {_rate(summary, alpha)}. "
    )
    if n_pooled:
        text += (
            f"Pooling the cohorts finds {counted(n_pooled, 'pair')}, of which "
            f"{f'{n_only_pooled:,}' if n_only_pooled else 'none'} "
            f"{'are' if n_only_pooled > 1 else 'is'} only pooled. {NOT_REPLICATED}"
        )
    else:
        text += "Pooling the cohorts finds no pair."
    lines = tuple(_replicated(summary, edge) for edge in edges[:_LISTED])
    text += f" The first {len(lines)} that replicate:" * (len(lines) < n_replicated)
    return Answer("replicated", "Replicated", text, lines)


def _replicated(summary: Summary, edge: Mapping[str, Any]) -> str:
    groups, is_negative = group_names(summary), edge["z_replicated"] < 0
    sign = f"more positive in {groups[is_negative]}" if groups else _SIGNS[is_negative]
    return (
        f"{edge['column_display_name']} with {edge['row_display_name']} ({sign}; tested in "
        f"{edge['n_cohorts']} cohorts{', which disagree in sign' * edge['signs_disagree']}): "
        f"{q_value_is(edge['q_replicated'])}"
    )


def no_module(summary: Summary, alpha: float) -> str:
    """Why there is none, for a result whose blocks were tested."""
    structure = summary.structure
    if structure and alpha < (floor := 1 / (structure.n_permutations + 1)):
        return (
            f"No block can be a module at {percent(alpha)}: {structure.n_permutations:,} permuted "
            f"studies give no q-value under {floor:.2g}."
        )
    return f"No block passes as a module at {percent(alpha)}."


def _lacking(summary: Summary, part: str, title: str = "", what: str = "Not available.") -> Answer:
    reason = summary.unavailable.get(part, _NOT_COMPUTED)
    return Answer(part, title or part.capitalize(), f"{what} {reason}", is_available=False)


def _rate(summary: Summary, alpha: float) -> str:
    return f"a {'stated ' * summary.is_void}false discovery rate of {percent(alpha)}"


def _of_modules(summary: Summary, modules: Modules) -> Answer:
    if not modules.tested:
        return _lacking(summary, "modules", what="Blocks were not tested.")
    title = "Modules" + ", of all times together" * bool(summary.time_points)
    if not modules.items:
        return Answer("modules", title, no_module(summary, modules.alpha))
    best, count, nouns = modules.items[0], len(modules.items), summary.labels
    text = (
        f"{counted(count, 'module')} {'passes' if count == 1 else 'pass'} at "
        f"{percent(modules.alpha)}. {'It' if count == 1 else 'The strongest'} joins "
        f"{nouns.counted(len(best.rows), 0)} ({_leading(best.row_members)}) to "
        f"{nouns.counted(len(best.columns), 1)} ({_leading(best.column_members)})."
    )
    if summary.cohorts:
        each = (own.meta_analysis for own in modules.items if own.meta_analysis)
        n = sum(standing(None, own.q_replicated, modules.alpha) == "replicated" for own in each)
        if count == 1:
            text += f" It is {'replicated' if n else 'only pooled, and not replicated'}."
        else:
            text += f" Replication is shown for {n or 'none'} of the {count:,}."
    return Answer("modules", title, text)


def _leading(members: list[ModuleMember]) -> str:
    names = "; ".join(member.display_name for member in members[:_NAMED])
    return "led by " * (len(members) > _NAMED) + names


def _of_shortlist(summary: Summary, shortlist: Shortlist) -> Answer:
    count, rate = shortlist.total, _rate(summary, shortlist.alpha)
    pooled = " when the cohorts are pooled" * bool(summary.cohorts)
    if count:
        items = shortlist.items[:_LISTED]
        text = (
            f"{counted(count, 'link')} {'stands' if count == 1 else 'stand'} out from the rest of "
            f"the community{pooled}, at {rate}. A link is an association, and does not show a "
            "cause." + f" The first {len(items)}:" * (len(items) < count)
        )
    else:
        items = shortlist.best_ranked[:_NAMED]
        text = f"No link stands out from the rest of the community{pooled} at {rate}."
        text += " These rank best, and do not pass:" * bool(items)
    return Answer("shortlist", "Shortlist", text, tuple(map(_line, items)))


def _line(item: ShortlistItem) -> str:
    """Such as `urolithin A with G. urolithinfaciens (positive, probability 0.74) or G. ...`."""
    shown, is_set = item.candidates[:_NAMED], len(item.candidates) > 1
    names = [
        f"{own.row_display_name} ({'positive' if own.sign > 0 else 'negative'}"
        + f", probability {probability(own.probability)}" * is_set
        + ")"
        for own in shown
    ]
    if others := len(item.candidates) - len(shown):
        names.append(counted(others, "other"))
    verdict = q_value_is(item.q_value) + ", does not pass" * (not item.passes)
    return f"{item.column_display_name} with {' or '.join(names)}: {verdict}"


def _of_explained(summary: Summary, explained: Explained) -> Answer:
    nouns, rate = summary.labels, _rate(summary, explained.alpha)
    tested = nouns.counted(explained.n_tested, 1)
    if not explained.n_explained:
        text = f"The {nouns.rows} are not shown to explain part of any of the {tested}, at {rate}."
        return Answer("explained", "Explained", text)
    passing = (own for own in explained.items if (own.q_value or 0) <= explained.alpha)
    best = next((own for own in passing if own.share is not None), None)
    largest = (
        f", and the largest that passes is {best.share:.0%}, of {best.column_display_name} "
        f"(95% interval {best.low:.0%} to {best.high:.0%})"
        if best
        else ""
    )
    text = (
        f"The {nouns.rows} explain part of the variance of {explained.n_explained:,} of {tested}, "
        f"at {rate}. The median share is {explained.median_share:.0%}{largest}. "
        f"They predict {explained.n_well_predicted or 'none'} at a correlation "
        f"above {WELL_PREDICTED} in {'subjects' if summary.n_subjects else 'samples'} that were "
        "held out."
    )
    return Answer("explained", "Explained", text)
