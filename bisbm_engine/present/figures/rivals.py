"""A pair beside its rivals: each one's correlation, before and after allowing for the community."""

from math import ceil

import numpy as np
from matplotlib.figure import Figure

from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.forest import Forest, Row
from bisbm_engine.present.figures.key import Keys, entry
from bisbm_engine.present.figures.labels import told_apart
from bisbm_engine.present.numbers import number, probability, q_value
from bisbm_engine.result.rivals import BeyondCommunity


class Rivals:
    """The foot of a pair's figure. The pair's own microbe comes first."""

    def __init__(self, findings: Findings, beyond: BeyondCommunity) -> None:
        self._shown = [beyond.own, *beyond.rivals]
        names = told_apart({own.row: own.row_display_name for own in self._shown})
        columns = {
            "Before": [number(own.correlation, ".2f") for own in self._shown],
            "After": [number(own.correlation_specific, ".2f") for own in self._shown],
            "Specific q": [q_value(own.q_specific) for own in self._shown],
        }
        if style.is_narrow(findings):
            del columns["Before"], columns["After"]
        if any(own.item for own in self._shown):
            # A probability is among one item's candidates, and a metabolite can have three items.
            columns["Item"] = [str(own.item or "") for own in self._shown]
            columns["Prob." if style.is_narrow(findings) else "Probability"] = [
                probability(own.probability) for own in self._shown
            ]
        heading = Row([f"This {findings.nouns.row}, then rivals"], list(columns), True)
        rows = [
            Row([name], numbers)
            for name, *numbers in zip(names.values(), *columns.values(), strict=True)
        ]
        self._forest = Forest(findings, [heading, *rows])
        before = entry("Before", style.MUTED, "s", mfc="white", mew=0.7)
        self._keys = Keys(findings.inches, [before, entry("After", style.INK, "D", ms=3.5)])
        self.inches = self._forest.inches + self._keys.inches

    def draw(self, figure: Figure) -> None:
        before, after = np.array([(r.correlation, r.correlation_specific) for r in self._shown]).T
        end = min(ceil(5 * np.abs([before, after]).max() + 0.25) / 5, 1)
        label = "Correlation, before and after the community"
        axes = self._forest.draw(figure, self._keys.inches, label, [-end, 0, end])
        self._keys.draw(figure)
        y = self._forest.places[1:]
        axes.hlines(y, before, after, style.MUTED, lw=0.8)
        axes.plot(before, y, "s", ms=4, c=style.MUTED, mfc="white", mew=0.7, clip_on=False)
        axes.plot(after, y, "D", ms=3.5, c=style.INK, clip_on=False)
