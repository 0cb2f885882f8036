"""The lists that are nested in a result's documents, as flat tables."""

import pandas as pd

from bisbm_engine.result.documents import Block, Module
from bisbm_engine.result.features import FoundFeature, matching_features
from bisbm_engine.result.result import Result
from bisbm_engine.result.typed import flat
from bisbm_engine.result.views import PairPoint, PairView

_PLAIN_NUMBER = r"-?(0|[1-9][0-9]{0,14})(\.[0-9]*[1-9])?(e[-+][0-9]+)?"


def blocks_frame(result: Result) -> pd.DataFrame:
    return flat(Block, result.blocks.blocks)


def module_summaries_frame(result: Result, alpha: float | None) -> pd.DataFrame:
    return flat(Module, result.select_modules(alpha).items)


def features_frame(result: Result, search: str, alpha: float | None) -> pd.DataFrame:
    return flat(FoundFeature, matching_features(result, search, alpha))


def points_frame(pair: PairView) -> pd.DataFrame:
    """A line for each sample. A metadata column is prefixed only if ours would clash with it."""
    frame = flat(PairPoint, pair.samples)
    frame = frame.drop(columns=[name for name in ("group", "subject") if frame[name].isna().all()])
    for column in pair.metadata:
        heading, cells = column.name, pd.Series(column.values, dtype=object)
        while heading in frame:
            heading = f"metadata_{heading}"
        # A dose or a week is drawn as a category, but is a number all the same.
        is_number = column.kind == "numeric" or cells.dropna().str.fullmatch(_PLAIN_NUMBER).all()
        frame[heading] = cells.astype("float64" if is_number else "str")
    return frame
