"""Tables whose columns have their documents' types, even where no value shows them."""

from collections.abc import Iterable
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import pandas as pd
from pydantic import BaseModel

_DTYPES = {bool: "boolean", int: "Int64", float: "float64", str: "str"}


def flat(model: type[BaseModel], items: Iterable[object]) -> pd.DataFrame:
    """A row for each item, with those of the model's fields that hold one value."""
    columns = list(_dtypes(model))
    records = [[getattr(item, name) for name in columns] for item in items]
    return typed(pd.DataFrame(records, columns=columns), model)


def typed(frame: pd.DataFrame, *models: type[BaseModel]) -> pd.DataFrame:
    """A column is named as a field is, perhaps behind a prefix such as `row_`."""
    known = {name: dtype for model in models for name, dtype in _dtypes(model).items()}
    wanted = {name: known.get(name) or known.get(name.partition("_")[2]) for name in frame.columns}
    # Gaps make pandas take whole numbers for floats, and flags for objects.
    unsure = (name for name, dtype in frame.dtypes.items() if dtype in ("object", "float64"))
    return frame.astype({name: dtype for name in unsure if (dtype := wanted[str(name)])})


def _dtypes(model: type[BaseModel]) -> dict[str, str]:
    fields = model.model_fields.items()
    kinds = {own.serialization_alias or name: _kind(own.annotation) for name, own in fields}
    return {name: _DTYPES[kind] for name, kind in kinds.items() if kind in _DTYPES}


def _kind(annotation: Any) -> Any:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        return _kind(parts[0])
    return type(parts[0]) if origin is Literal else origin or annotation
