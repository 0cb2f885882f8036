"""The lists that are nested in a result's documents, as flat tables."""

import pandas as pd

from bisbm_engine.result.documents import Block, Module
from bisbm_engine.result.features import FoundFeature, find_features
from bisbm_engine.result.result import Result
from bisbm_engine.result.typed import flat
from bisbm_engine.result.views import PairPoint, PairView


def blocks_frame(result: Result) -> pd.DataFrame:
    return flat(Block, result.blocks.blocks)


def module_summaries_frame(result: Result, alpha: float | None) -> pd.DataFrame:
    return flat(Module, result.select_modules(alpha).items)


def features_frame(result: Result, search: str, alpha: float | None) -> pd.DataFrame:
    return flat(FoundFeature, find_features(result, search, alpha).items)


def points_frame(pair: PairView) -> pd.DataFrame:
    """A line for each sample. A metadata column is prefixed only if ours would clash with it."""
    frame = flat(PairPoint, pair.samples)
    for column in pair.metadata:
        heading, is_text = column.name, any(isinstance(own, str) for own in column.values)
        while heading in frame:
            heading = f"metadata_{heading}"
        frame[heading] = pd.Series(column.values, dtype="str" if is_text else "float64")
    return frame
