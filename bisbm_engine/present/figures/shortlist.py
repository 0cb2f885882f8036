"""The shortlist: each item's metabolite and q-value, and its candidates' scores."""

from math import ceil

import numpy as np
from matplotlib.figure import Figure

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.nouns import capital
from bisbm_engine.present.cohorts import NOT_REPLICATED
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import FIRST_ITEMS, Findings
from bisbm_engine.present.figures.forest import Forest, Row
from bisbm_engine.present.figures.key import Keys, entry
from bisbm_engine.present.figures.labels import some_of, told_apart, visible
from bisbm_engine.present.numbers import number, probability, q_value
from bisbm_engine.result.shortlist import Candidate, ShortlistItem, ShortlistQuery, select_shortlist

_MARKERS = {True: "^", False: "v"}
_COLOURS = {sign: colour for sign, (colour, _) in style.SIGN_LINES.items()}


def shortlist(findings: Findings) -> Figure:
    top = findings.query.top or FIRST_ITEMS
    found = select_shortlist(findings.result, _query(findings), limit=top)
    items, passes = found.items or found.best_ranked[:top], bool(found.total)
    matching = "matching " * bool(findings.query.choices.keys() - {"top"})
    title = f"The shortlist at a false discovery rate of {findings.level}"
    if not items:
        return style.start(
            findings, 0.1, title, laid_out=False, caution=f"There is no {matching}item."
        )

    rows, candidates = _rows(findings, items)
    forest = Forest(findings, rows)
    signs = sorted({own.sign > 0 for own in candidates.values()}, reverse=True)
    keys = Keys(
        findings.inches,
        [
            entry(
                findings.sign_names[not sign] + ", does not pass" * (not passes),
                _COLOURS[sign],
                _MARKERS[sign],
                mfc=_COLOURS[sign] if passes else "white",
            )
            for sign in signs
        ],
    )
    figure = style.start(
        findings,
        forest.inches + keys.inches,
        title if passes else "The best-ranked items, which do not pass",
        visible(
            f"{some_of(len(items), found.total, matching + 'item', 'best')}. " * passes
            + f"{_about_items(findings)} A link is an association, and does not show a cause."
        ),
        laid_out=False,
        caution=f"No {matching}item passes at {findings.level}. These are not findings."
        * (not passes),
    )
    end = 2 * ceil(max(abs(own.z) for own in candidates.values()) / 2 + 0.2)
    ticks = np.linspace(-end, end, 3 if style.is_narrow(findings) else 5).tolist()
    axes = forest.draw(figure, keys.inches, "z-score beyond the community", ticks)
    for sign in signs:
        scores = {at: own.z for at, own in candidates.items() if (own.sign > 0) == sign}
        x, y, colour = list(scores.values()), forest.places[list(scores)], _COLOURS[sign]
        axes.hlines(y, 0, x, colour, "-" if passes else ":", lw=1.3 if passes else 0.8)
        axes.plot(x, y, _MARKERS[sign], ms=5, c=colour, mfc=colour if passes else "white", mew=0.7)
    keys.draw(figure)
    return figure


def _about_items(findings: Findings) -> str:
    if findings.result.summary.cohorts:
        return f"Each is one pair, ranked by its pooled score. {NOT_REPLICATED}"
    return (
        f"An item's {findings.nouns.rows} are those that the data cannot tell apart as the "
        "partner. Each has its probability of being that one, if there is one."
    )


def _query(findings: Findings) -> ShortlistQuery:
    query, chosen = findings.query, {}
    for side, names in (("row", query.row), ("column", query.column)):
        if len(names) > 1:
            message = f"The figure shortlist takes one {side}. Give one, or use search."
            raise InputError("inapplicable_option", message, option=side)
        chosen[side] = names[0] if names else None
    return ShortlistQuery(alpha=findings.alpha, search=query.search, **chosen)


def _rows(findings: Findings, items: list[ShortlistItem]) -> tuple[list[Row], dict[int, Candidate]]:
    """With the candidate of each row that has one. A narrow figure lists them under their item."""
    nouns, is_narrow = findings.nouns, style.is_narrow(findings)
    names = told_apart({c.row: c.row_display_name for item in items for c in item.candidates})
    partners = told_apart({item.column: item.column_display_name for item in items})
    # A combination's item has one candidate, whose probability says nothing.
    first = int(bool(findings.result.summary.cohorts))
    heading = (
        Row([f"{capital(nouns.column)}, and {nouns.rows}"], ["Prob.", "q-value"], True)
        if is_narrow
        else Row(
            [capital(nouns.column), capital(nouns.row)],
            ["Probability", "Plain\ncorrelation", "q-value"],
            True,
        )
    )
    rows, candidates = [heading], {}
    for item in items:
        title, q = f"{item.item}. {partners[item.column]}", q_value(item.q_value)
        rows += [Row([title], ["", q])] * is_narrow
        for at, own in enumerate(item.candidates):
            name, chance = "or " * bool(at) + names[own.row], probability(own.probability)
            candidates[len(rows)] = own
            if is_narrow:
                rows.append(Row([name], [chance, ""], continues=True))
            else:
                numbers = [chance, number(own.correlation, ".2f"), "" if at else q]
                rows.append(Row(["" if at else title, name], numbers, continues=bool(at)))
    return [row._replace(numbers=row.numbers[first:]) for row in rows], candidates
