"""The numbers in a part of a sheet, or the reason why they cannot be trusted."""

import re
from collections.abc import Callable

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read.cells import not_a_number
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import ragged
from bisbm_engine.read.sheet import Kind, Sheet, as_slice

_TYPED_FORMATS = ("csv", "tsv", "text")

Place = tuple[int, int]
Namer = Callable[[int, int], tuple[str, str]]
"""From a position among the values to the ids of its row and column."""


class Values:
    """The cells of some rows and columns, which must all be numbers or missing."""

    def __init__(
        self, sheet: Sheet, header: int, rows: Integers, columns: Integers, reading: Reading
    ) -> None:
        self._sheet, self._header, self._reading = sheet, header, reading
        self._rows, self._columns = rows, columns
        self._kinds = sheet.kinds[as_slice(rows)][:, as_slice(columns)]
        self._highest = self._kinds.max(initial=0)

    @property
    def cells(self) -> str | None:
        """Where they lie, as a spreadsheet would say."""
        if not self._kinds.size:
            return None
        corners = ((self._rows[at], self._columns[at]) for at in (0, -1))
        return ":".join(self._sheet.address(*corner) for corner in corners)

    @property
    def above_range(self) -> tuple[Integers, ...]:
        """The positions of what was too high to measure. `read` leaves them missing."""
        if self._highest < Kind.ABOVE_RANGE:
            return np.nonzero(np.zeros((0, 0)))
        return np.nonzero(self._kinds == Kind.ABOVE_RANGE)

    def read(self, name: Namer) -> Floats:
        self._check_rectangular()
        if self._highest >= Kind.SPOILT:
            raise self._not_a_number(name)
        values = self._sheet.numbers(self._rows, self._columns)
        self._check_decimal_mark(values, name)
        if self._highest >= Kind.NOT_MEASURED:
            self._note_vendors_words()
        return values

    def _layout(self) -> str:
        if self._reading.holds_scores:
            return ""
        options = f"{self._reading.option('header_row')} or {self._reading.option('block')}"
        values = f"{self.cells} for the values" if self.cells else "no values were found under it"
        return (
            f"Row {self._sheet.lines[self._header]} was taken for the header, and {values}; if "
            f"that is wrong, set {options}."
        )

    def _check_rectangular(self) -> None:
        """A row with a cell too many or too few has its values under the wrong headings."""
        sheet, body = self._sheet, set(self._rows.tolist())
        head = range(max(min(body, default=sheet.height), self._header + 1))
        named = sheet.width
        while named > 1 and not any(sheet.column(named - 1, head)):
            named -= 1
        faults = {
            row: width for row, width in sheet.short_rows.items() if width < named and row in body
        }
        for column in range(named, sheet.width):
            cells = sheet.column(column, self._rows)
            faults |= {row: column + 1 for row, c in zip(self._rows, cells, strict=True) if c}
        if faults:
            row = min(faults)
            line, first = sheet.lines[row], sheet.cell(row, 0)
            raise ragged(line, first, faults[row], named, self._reading, self._layout())

    def _not_a_number(self, name: Namer) -> InputError:
        unread = self._kinds >= Kind.SPOILT
        row, column = divmod(int(unread.argmax()), unread.shape[1])
        text, ids = self._text((row, column)), name(row, column)
        if not (layout := self._layout()):
            return not_a_number(self._reading, text, *ids)
        if not any(2 * line.sum() > len(line) > 1 for line in (unread[row], unread[:, column])):
            return not_a_number(self._reading, text, *ids, advice=layout)
        return self._reading.error(
            "not_a_number",
            f"the layout may not have been understood. {layout} Here is {quoted(text)}, which is "
            "not a number, and more like it. If it means that a value is missing, write NA.",
            *ids,
            option=self._reading.option("block"),
        )

    def _check_decimal_mark(self, values: Floats, name: Namer) -> None:
        """Commas were read as decimal marks, which stands only if the table bears it out."""
        comma, point = self._first(Kind.WITH_COMMA), self._first(Kind.WITH_POINT)
        if comma and not point:
            example = quoted(self._text(comma))
            message = f"Commas in numbers were read as decimal marks, as in {example}."
            self._reading.note("guessed", "decimal_comma", message)
            return
        if comma and point:
            place, (row, column) = comma, map(quoted, name(*point))
            problem = (
                f"has a decimal comma, but {quoted(self._text(point))} in row {row}, "
                f"column {column} has a point"
            )
        elif doubtful := self._first(Kind.WITH_DOUBTFUL_COMMA):
            place, text = doubtful, self._text(doubtful)
            problem = f"could be {text.replace(',', '.')} or {text.replace(',', '')}"
        elif (
            point
            and self._sheet.format in _TYPED_FORMATS
            and _may_part_thousands(text := self._text(point), values)
        ):
            place = point
            problem = f"stands among whole numbers, and could be {text.replace('.', '')}"
        else:
            return
        raise self._reading.error(
            "ambiguous_number",
            f"{quoted(self._text(place))} {problem}. Save the table with decimal points and no "
            "thousands separators, or send it as xlsx.",
            *name(*place),
        )

    def _note_vendors_words(self) -> None:
        rows, columns = np.nonzero(self._kinds == Kind.NOT_MEASURED)
        words = {
            word
            for column in np.unique(columns)[:100]
            for word in self._sheet.column(
                self._columns[column], self._rows[rows[columns == column]]
            )
        }
        if words:
            message = f"Read {listed(sorted(words))} as missing, in {counted(len(rows), 'cell')}."
            self._reading.note("guessed", "missing_words", message, sorted(words))

    def _first(self, kind: Kind) -> Place | None:
        if self._highest < kind or not (found := self._kinds == kind.value).any():
            return None
        return divmod(int(found.argmax()), len(self._columns))

    def _text(self, place: Place) -> str:
        return self._sheet.cell(self._rows[place[0]], self._columns[place[1]])


def _may_part_thousands(example: str, values: Floats) -> bool:
    """Counts written as 5.113: nothing reaches 1,000, and many values have no decimals at all."""
    if not re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", example):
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
