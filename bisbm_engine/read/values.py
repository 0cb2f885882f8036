"""The numbers in a part of a sheet, or the reason why they cannot be trusted."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.settings import Mark
from bisbm_engine.core.sparse import Matrix, dense
from bisbm_engine.core.wording import counted, quoted
from bisbm_engine.read.cells import Kind, Kinds, not_a_number
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import ragged
from bisbm_engine.read.sheet import Sheet, as_slice

_SHOWN = 5
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_MANY_WHOLE_NUMBERS = 30

Place = tuple[int, int]


@dataclass(frozen=True)
class Values:
    """The cells of some rows and columns, which must all be numbers or missing."""

    sheet: Sheet
    header_row: int
    rows: Integers
    columns: Integers
    name: Callable[[int, int], tuple[str, str]]
    """From a position among the values to the ids of its row and column."""
    reading: Reading

    @cached_property
    def kinds(self) -> Kinds:
        return self.sheet.kinds[as_slice(self.rows)][:, as_slice(self.columns)]

    @cached_property
    def _highest(self) -> int:
        return int(self.kinds.max(initial=0))

    @property
    def _is_text(self) -> bool:
        return self.sheet.format in ("csv", "tsv", "text")

    @property
    def cells(self) -> str | None:
        return self.sheet.cells(self.rows, self.columns) if self.kinds.size else None

    def read(self) -> Matrix:
        """What was too high to measure is left missing."""
        self._check_rectangular()
        if self._highest >= (Kind.NOT_MEASURED if self.reading.holds_scores else Kind.SPOILT):
            self._check_readable()
        values = self.sheet.numbers(self.rows, self.columns)
        if self._highest > (
            Kind.NUMBER if self._is_text or self.reading.decimal_mark else Kind.WITH_POINT
        ):
            self._settle_marks(dense(values))
        if n_words := len((at := self.where(Kind.NOT_MEASURED))[0]):
            words = Counter(self._texts(*at))
            each = ", ".join(f"{quoted(word)} in {n:,}" for word, n in words.most_common(_SHOWN))
            message = f"Read {counted(n_words, 'cell')} as missing: {each}."
            self.reading.note("guessed", "missing_words", message, sorted(words))
        return values

    def where(self, kind: Kind) -> tuple[Integers, ...]:
        return np.nonzero(self.kinds == kind.value if self._highest >= kind else np.zeros((0, 0)))

    def fill_above_range(self, values: Matrix, places: tuple[Integers, ...], along: int) -> Matrix:
        """A missing value would be taken to be low. The samples lie `along` that axis."""
        if len(places[0]):
            values = dense(values)
            values[places] = np.fmax.reduce(values, axis=along)[places[1 - along]]
            message = (
                f"Replaced {counted(len(places[0]), 'value')} above the upper limit of "
                "quantification with the greatest that was measured."
            )
            self.reading.note("imputed", "above_range", message)
        return values

    def _layout(self) -> str:
        if self.reading.holds_scores:
            return ""
        options = f"{self.reading.option('header_row')} or {self.reading.option('block')}"
        values = f"{self.cells} for the values" if self.cells else "no values were found under it"
        return (
            f"Row {self.header_row} was taken for the header, and {values}; if that is wrong, set "
            f"{options}."
        )

    def _check_rectangular(self) -> None:
        """A row with a cell too many or too few has its values under the wrong headings."""
        sheet, body, named = self.sheet, set(self.rows.tolist()), self.sheet.width
        head = np.flatnonzero(sheet.lines <= self.header_row).tolist()
        head += range(len(head), min(body, default=sheet.height))
        while named > 1 and not any(sheet.declared) and not any(sheet.column(named - 1, head)):
            named -= 1
        faults = {row: n for row, n in sheet.short_rows.items() if n < named and row in body}
        for column in range(named, sheet.width):
            cells = sheet.column(column, self.rows)
            faults |= {row: column + 1 for row, c in zip(self.rows, cells, strict=True) if c}
        if faults:
            row = min(faults)
            line, first = sheet.lines[row], sheet.cell(row, 0)
            raise ragged(line, first, faults[row], named, self.reading, self._layout())

    def _check_readable(self) -> None:
        unread = self.kinds >= Kind.SPOILT
        if self.reading.holds_scores:  # An infinite score is no missing one.
            at = self.where(Kind.NOT_MEASURED)
            unread[at] = ["inf" in text.lower() for text in self._texts(*at)]
        if not unread.any():
            return
        rows, columns = np.nonzero(unread)
        texts = self._texts(rows[:1000], columns[:1000])
        # Each different text is shown before any is shown again.
        order = sorted(range(len(texts)), key=lambda at: texts.index(texts[at]) != at)[:_SHOWN]
        shown = [(texts[at], *self.name(rows[at], columns[at])) for at in order]
        advice, sound = self._layout(), [2 * unread.mean(axis) <= 1 for axis in (1, 0)]
        if not advice or min(unread.shape) < 2 or (sound[0].all() and sound[1].all()):
            raise not_a_number(self.reading, shown, len(rows), advice)
        # Whole lines of text are more likely a margin than mistakes.
        kept = [_longest(own) for own in sound]
        cure = [self.sheet.cells(self.rows[kept[0]], self.columns[kept[1]])] if all(kept) else []
        advice = f"The layout may not have been understood. {advice}"
        advice += f" The longest stretch of numbers is {cure[0]}." if cure else ""
        raise not_a_number(
            self.reading, shown, len(rows), advice, self.reading.option("block"), cure
        )

    def _settle_marks(self, values: Floats) -> None:
        """Each comma or point was read as a decimal mark, which the table may not bear out."""
        first, asked = self._first, self.reading.decimal_mark
        comma, grouped = first(Kind.WITH_COMMA), first(Kind.GROUPED_BY_POINTS)
        mark = asked or ("comma" if comma or grouped else self._mark_with_no_proof(values))
        clash = first(Kind.GROUPED_BY_COMMAS) if mark == "comma" else comma or grouped
        cures: tuple[str, ...] = ()
        if mark == "comma" and not clash and (point := first(Kind.WITH_POINT)):
            are_separators = self._points_are_separators()
            clash = None if are_separators and (asked or grouped) else point
            cures = ("comma",) * are_separators
        if clash:
            problem = f"is not written with a decimal {mark}, as the table's other numbers are"
            raise self._ambiguous(clash, problem, cures)
        if mark == "comma" and (example := comma or grouped):
            message = f"Commas were read as decimal marks, as in {quoted(self._text(example))}."
            self.reading.note("guessed", "decimal_comma", message)
        thousands = Kind.WITH_POINT if mark == "comma" else Kind.WITH_DOUBTFUL_COMMA
        if example := first(thousands):
            at = self.where(thousands)
            message = f"Read thousands separators, as in {quoted(self._text(example))}."
            values[at] = (values[at] * 1000).round()
            self.reading.note("guessed", "thousands_separators", message)

    def _points_are_separators(self) -> bool:
        """A format with types writes its own numbers with points, which must not be scaled."""
        texts = self._texts(*self.where(Kind.WITH_POINT))
        return self._is_text and self.sheet.marks_points and all(map(_THOUSANDS.fullmatch, texts))

    def _mark_with_no_proof(self, values: Floats) -> Mark:
        if self._first(Kind.GROUPED_BY_COMMAS):
            return "point"
        doubtful = self._first(Kind.WITH_DOUBTFUL_COMMA)
        if doubtful and not self._commas_are_separators(values):
            text = self._text(doubtful)
            either = f"could be {text.replace(',', '.')} or {text.replace(',', '')}"
            raise self._ambiguous(doubtful, either, ("point", "comma"))
        point = self._first(Kind.WITH_POINT) if self._is_text and not doubtful else None
        if point and _may_part_thousands(text := self._text(point), values):
            problem = f"stands among whole numbers, and could be {text.replace('.', '')}"
            raise self._ambiguous(point, problem, ("comma", "point"))
        return "point"

    def _commas_are_separators(self, values: Floats) -> bool:
        """With three decimals always, 873 would have them too; with fewer, so would some others."""
        doubtful = values[self.where(Kind.WITH_DOUBTFUL_COMMA)]
        is_plain = (self.kinds <= Kind.WITH_POINT) & (np.abs(values) > 0)
        plain = np.abs(values[is_plain])
        is_fixed = len(doubtful) >= 100 or ((doubtful * 1000).round() % 10 == 0).any()
        # A feature of whole numbers shows nothing: several must have numbers of both kinds.
        has_comma = self.kinds == Kind.WITH_DOUBTFUL_COMMA
        is_spread = min((is_plain.any(axis) & has_comma.any(axis)).sum() for axis in (0, 1)) > 1
        if not (is_fixed and is_spread and plain.max() < 1000 and 4 * len(doubtful) > len(plain)):
            return False
        return bool(len(np.unique(plain)) >= (2 if plain.min() >= 100 else _MANY_WHOLE_NUMBERS))

    def _ambiguous(self, place: Place, problem: str, marks: tuple[str, ...] = ()) -> InputError:
        option = self.reading.option("decimal_mark") if marks and self.reading.is_measured else None
        cure = "Write every number with a decimal point, and no thousands separator"
        if option:
            cure = f"Set {option} to point for numbers such as 1,234.5, or to comma for 1.234,5"
        message, choices = f"{quoted(self._text(place))} {problem}. {cure}.", marks * bool(option)
        return self.reading.error("ambiguous_number", message, *self.name(*place), option, choices)

    def _first(self, kind: Kind) -> Place | None:
        if self._highest < kind or not (found := self.kinds == kind.value).any():
            return None
        return divmod(int(found.argmax()), len(self.columns))

    def _text(self, place: Place) -> str:
        return self.sheet.cell(self.rows[place[0]], self.columns[place[1]])

    def _texts(self, rows: Integers, columns: Integers) -> list[str]:
        return self.sheet.texts(self.rows[rows], self.columns[columns])


def _longest(sound: Flags) -> list[int]:
    stretch = np.cumsum(~sound)
    return np.flatnonzero(sound & (stretch == np.bincount(stretch, sound).argmax())).tolist()


def _may_part_thousands(example: str, values: Floats) -> bool:
    """Counts written as 5.113: nothing reaches 1,000, and many values have no decimals at all."""
    if not _THOUSANDS.fullmatch(example):
        return False
    if np.nanmax(values) >= 1000 or ((values < 1) & (values != 0)).any():
        return False
    positive = values[values > 0]
    whole = positive % 1 == 0
    # The commonest whole number may only stand in for missing values.
    counts = np.sort(np.bincount(positive[whole].astype(np.intp)))[:-1]
    return bool(counts.sum() >= max(3, positive.size / 10)) and np.array_equal(
        positive, positive.round(3)
    )
