"""The share of each metabolite's variance that the microbes explain, and the same by class."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bisbm_engine.core.nouns import capital
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.forest import Forest, Row
from bisbm_engine.present.figures.key import Keys, entry
from bisbm_engine.present.figures.labels import some_of, told_apart, visible
from bisbm_engine.present.numbers import number, q_value
from bisbm_engine.present.palette import GREEN
from bisbm_engine.result.edge_table import records
from bisbm_engine.result.explained import ExplainedClass, ExplainedQuery, explained_frame

_USUAL_TOP, _MOST_CLASSES = 20, 12


def explained(findings: Findings) -> Figure:
    nouns, whole = findings.nouns, findings.explained
    assert whole
    items, n_matching = _chosen(findings)
    every_class = [own for own in whole.classes if own.field == whole.classes[0].field]
    classes = every_class[:_MOST_CLASSES]
    rows = _rows_of_items(findings, items)
    forest = Forest(findings, rows + _rows_of_classes(classes))
    marks = {
        True: entry(f"Above zero at an FDR of {findings.level}", style.INK, ls="-", lw=0.8),
        False: entry("Not shown to be above zero", style.INK, ls="-", lw=0.8, mfc="white"),
    }
    passes = np.array([item["q_value"] <= findings.alpha for item in items], bool)
    keys = Keys(
        findings.inches,
        [mark for passing, mark in marks.items() if passing in passes]
        + [entry("Median of a class", GREEN, "s")],
    )
    noun = "matching " * (n_matching < whole.n_tested) + "share"
    figure = style.start(
        findings,
        forest.inches + keys.inches,
        "How much the community explains",
        visible(
            f"{some_of(len(items), n_matching, noun, 'largest')}, with 95% intervals."
            + " Those picked for being largest tend to be too high." * (len(items) < n_matching)
            if items
            else f"No {nouns.column} matches."
        ),
        visible(
            f"A share is above zero, at a false discovery rate (FDR) of {findings.level}, for "
            f"{whole.n_explained:,} of {nouns.counted(whole.n_tested, 1)}. Predicted r is the "
            f"correlation with predictions from the {nouns.rows}, in samples that were held out."
        ),
        f"The first {len(classes)} of {len(every_class):,} classes." * (classes != every_class),
        laid_out=False,
    )
    share, low, high = (100 * np.array([i[k] for i in items]) for k in ("share", "low", "high"))
    medians = [100 * own.median_share for own in classes]
    end = 20 * ceil(max(1, *high, *medians) / 20)
    ticks = np.linspace(0, end, 3 if style.is_narrow(findings) else 5).tolist()
    axes = forest.draw(figure, keys.inches, "Share of variance explained (%)", ticks)
    y = forest.places[1 : len(rows)]
    axes.hlines(y, low, high, style.INK, lw=0.8)
    for own, face in ((passes, style.INK), (~passes, "white")):
        axes.plot(share[own], y[own], "o", ms=4, c=style.INK, mfc=face, mew=0.7, clip_on=False)
    axes.hlines(forest.places[len(rows) + 1 :], 0, medians, GREEN, lw=5.5)
    keys.draw(figure)
    return figure


def _chosen(findings: Findings) -> tuple[list[dict[str, Any]], int]:
    """The largest shares, and how many match."""
    query, names = findings.query, findings.result.names[1]
    frame = explained_frame(findings.result, ExplainedQuery(search=query.search))
    named = names.ids[names.chosen(list(query.column), None)]
    frame = frame[frame["column"].isin(named) & frame["share"].notna()]
    return records(frame.head(query.top or _USUAL_TOP)), len(frame)


def _rows_of_items(findings: Findings, items: list[dict[str, Any]]) -> list[Row]:
    names = told_apart({item["column"]: item["column_display_name"] for item in items})
    heading = Row([capital(findings.nouns.column)], ["q-value", "Predicted r"], True)
    return [heading] * bool(items) + [
        Row([name], [q_value(item["q_value"]), number(item["predicted_correlation"], ".2f")])
        for name, item in zip(names.values(), items, strict=True)
    ]


def _rows_of_classes(classes: list[ExplainedClass]) -> list[Row]:
    heading = Row([f"By {classes[0].field}"], ["Above zero", "Median r"], True)
    return [heading] + [
        Row(
            [own.value if own.field != "cluster" else f"Cluster {own.value}"],
            [
                f"{own.n_explained:,} of {own.n_members:,}",
                number(own.median_predicted_correlation, ".2f"),
            ],
        )
        for own in classes
    ]
