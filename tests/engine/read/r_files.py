"""The files that r/write.R made, and R's own CSVs of the same data."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent / "r"


def written(name):
    return pd.read_csv(FOLDER / f"{name}.csv", dtype={0: str}, keep_default_na=False).set_index(
        "Unnamed: 0"
    )


COUNTS = written("counts").astype(float)
AMOUNTS = written("amounts").replace("NA", "nan").astype(float)
SAMPLES = list(COUNTS.columns)
