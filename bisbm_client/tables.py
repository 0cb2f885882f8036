"""The service's CSV files, read back exactly."""

import io
import re
from typing import TYPE_CHECKING

import httpx

if TYPE_CHECKING:
    import pandas as pd

# What a CSV puts before a name that a spreadsheet would run.
_FORMULA_GUARD = r"^'('*(?:\s*[=+\-@]|[\t\r]))"
_DTYPES = {"c": "str", "d": "float64", "i": "Int64", "l": "boolean"}
# A service of 0.2.0 states no types.
_TEXTS_OF_0_2 = {"sample": "str"} | {
    f"{side}{shown}{whose}": "str"
    for side in ("row", "column")
    for shown in ("", "_display_name")
    for whose in ("", "_other")
}


def read_table(response: httpx.Response) -> "pd.DataFrame":
    import pandas as pd

    stated = enumerate(_DTYPES[letter] for letter in response.headers.get("Column-Types", ""))
    table = pd.read_csv(
        io.BytesIO(response.read()),
        dtype=dict(stated) or _TEXTS_OF_0_2,
        keep_default_na=False,
        na_values=[""],
    )
    for heading, cells in table.items():
        if not pd.api.types.is_numeric_dtype(cells):
            table[heading] = cells.str.replace(_FORMULA_GUARD, r"\1", regex=True)
    return table.rename(columns=lambda heading: re.sub(_FORMULA_GUARD, r"\1", heading))
