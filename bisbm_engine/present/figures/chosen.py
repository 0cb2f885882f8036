"""Which links the network shows: the shortlist's, or the first of a list of edges."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Integers
from bisbm_engine.present.cohorts import NOT_REPLICATED, measure_of
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import METHOD_NAMES, some_of
from bisbm_engine.result.shortlist import ShortlistQuery, select_shortlist

_USUAL_TOP = 30
_NOUNS = {"specific": "specific link", "change": "changing pair", "replicated": "replicated link"}
_CHANGES = "Rises over time", "Falls over time"


@dataclass(frozen=True)
class Branch:
    row: str
    positive: bool
    strength: float
    probability: float = 1


@dataclass(frozen=True)
class Fork:
    """A metabolite and one partner. It has a branch for each microbe that could be that partner."""

    column: str
    branches: list[Branch]


@dataclass(frozen=True)
class Chosen:
    forks: list[Fork]
    """The first is the best."""
    title: str
    note: str
    """What they are, and how many of how many."""
    measure: str
    """What a branch's strength is."""
    caution: str = ""
    sign_names: tuple[str, str] | None = None
    """If a sign is not that of the pair's score."""


def chosen_links(findings: Findings) -> Chosen:
    top = findings.query.top or _USUAL_TOP
    is_open = findings.query.choices.keys() <= {"top"}
    if is_open and findings.shortlist and findings.shortlist.total:
        return _of_the_shortlist(findings, top)
    return _of_the_edges(findings, top)


def _of_the_shortlist(findings: Findings, top: int) -> Chosen:
    found = select_shortlist(findings.result, ShortlistQuery(alpha=findings.alpha), limit=top)
    forks = [
        Fork(
            item.column,
            [Branch(c.row, c.sign > 0, abs(c.z), c.probability) for c in item.candidates],
        )
        for item in found.items
    ]
    return Chosen(
        forks,
        f"The shortlist's links at a false discovery rate of {findings.level}",
        f"{some_of(len(forks), found.total, 'item', 'best')}, each a link beyond the rest of the "
        "community." + f" {NOT_REPLICATED}" * bool(findings.result.summary.cohorts),
        "|z|",
    )


def _of_the_edges(findings: Findings, top: int) -> Chosen:
    query, result = findings.query.edges, findings.result
    pairs, total = _first_pairs(findings, top)
    edges = result.frame_of(pairs)
    is_change, has_own_score = query.method == "change", query.score != "z"
    if is_change:
        strengths, measure = edges[query.score].abs(), "|z| of the change"
    elif has_own_score or not result.pairs.correlations:
        strengths, measure = edges[query.score].abs(), "|z|" if findings.signed else "score"
    else:
        first, *second = (edges[name] for name in result.pairs.correlations)
        strengths = (first - sum(second)).abs() if findings.signed else first.clip(lower=0)
        statistic = result.summary.statistic or measure_of(result.summary)
        symbol = "difference in " * bool(second) + statistic.symbol
        measure = f"|{symbol}|" if findings.signed else symbol
    forks = [
        Fork(column, [Branch(row, score >= 0, strength)])
        for row, column, score, strength in zip(
            edges["row"], edges["column"], edges[query.score], strengths, strict=True
        )
    ]
    has_rate = findings.alpha < 1
    is_pooled = bool(result.summary.cohorts) and query.method not in _NOUNS
    noun = _NOUNS.get(query.method, "pooled " * is_pooled + "edge") if has_rate else "pair"
    choices = findings.query.choices
    filters = ", ".join(
        f"{name} {_worded(value)}"
        for name, value in choices.items()
        if name not in ("top", "method", "sort", "descending")
    )
    which = "first" if query.sort else "weakest" if query.descending else "strongest"
    note = some_of(len(forks), total, noun, which) if forks else f"No {noun}"
    note += f" with {filters}" * bool(filters)
    note += f", by {'falling ' * query.descending}{query.sort}" * bool(query.sort and forks)
    if not (forks or filters or has_own_score):
        note = "No pair was discovered"
    if has_rate and forks and (filters or len(forks) < total):
        note += ". The rate is that of the whole list"
    if is_change and result.summary.time is not None:
        note += ". A change is of the whole series, not of this time point"
    caution = ""
    if query.method not in ("bisbm", "specific", "change", "replicated"):
        caution = f"Listed by {METHOD_NAMES[query.method]}, which is for comparison only."
    title = f"{noun.capitalize()}s at a false discovery rate of {findings.level}"
    if not has_rate:
        title, caution = "Pairs, whether or not they pass", "No error rate holds for these pairs."
    note += "." + f" {NOT_REPLICATED}" * (is_pooled and bool(forks))
    return Chosen(forks, title, note, measure, caution, _CHANGES if is_change else None)


def _first_pairs(findings: Findings, top: int) -> tuple[Integers, int]:
    """Of those that match, with their number."""
    result, query = findings.result, findings.query.edges
    for name in query.parts:
        result.part(name)
    rows, columns = (np.zeros(size, bool) for size in result.z.shape)
    rows[findings.features[0]] = columns[findings.features[1]] = True
    first, total = np.empty(0, np.intp), 0
    for pairs in result.edge_table.matching(query):
        if not (rows.all() and columns.all()):
            at = result.pairs.locate(pairs)
            pairs = pairs[rows[at[0]] & columns[at[1]]]
        first, total = np.append(first, pairs[: top - len(first)]), total + len(pairs)
    return first, total


def _worded(value: object) -> str:
    if not isinstance(value, tuple):
        return str(value)
    return " or ".join(value) if len(value) <= 2 else f"one of {len(value):,} named"
