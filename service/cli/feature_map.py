"""The file of `--feature-map`."""

import csv
from pathlib import Path

from pydantic import ValidationError

from bisbm_engine import InputError
from bisbm_engine.core.combine_options import FeatureName
from bisbm_engine.core.wording import listed

_COLUMNS = tuple(FeatureName.model_fields)


def read_feature_map(path: Path) -> list[FeatureName]:
    """Other columns are ignored, so the file may hold notes."""

    def fault(text: str) -> InputError:
        return InputError("invalid_option", f"--feature-map {path}: {text}", option="feature_map")

    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            # As a spreadsheet saves it, with whichever separator its language has.
            separator = max(",;\t", key=file.readline().count)
            file.seek(0)
            reader = csv.reader(file, delimiter=separator, strict=True)
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except (OSError, UnicodeError, csv.Error) as error:
        raise fault(f"It cannot be read ({error}). Save it as CSV, in UTF-8.") from None

    headings = [heading.lower() for heading in lines[0][1]] if lines else []
    if any(headings.count(column) != 1 for column in _COLUMNS):
        raise fault(
            f"Its first line has {listed(headings)}. It needs the columns {', '.join(_COLUMNS)}."
        )
    names = []
    for number, cells in lines[1:]:
        if not any(cells):
            continue
        if len(cells) != len(headings):
            raise fault(
                f"Line {number} has {len(cells)} cells, and the first has {len(headings)}. Put a "
                "name that holds a comma in double quotes, and keep the comma before an empty cell."
            )
        cohort, feature, name = (cells[headings.index(column)] for column in _COLUMNS)
        if not feature:
            raise fault(f"Line {number} has no feature. Give its id or its display name.")
        try:
            names.append(FeatureName(cohort=cohort or None, feature=feature, name=name))
        except ValidationError:
            raise fault(f"Line {number} has a control character in its name. Remove it.") from None
    return names
