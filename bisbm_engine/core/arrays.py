"""Names for the array types that the engine passes around."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import core_schema


class _StoredApart:
    """In a stored document an array is a name. The context turns each into the other."""

    def __get_pydantic_core_schema__(self, *_: object) -> core_schema.CoreSchema:
        def convert(value: Any, info: Any) -> Any:
            return info.context(value)

        named = core_schema.plain_serializer_function_ser_schema(convert, info_arg=True)
        return core_schema.with_info_plain_validator_function(convert, serialization=named)


Floats = Annotated[NDArray[np.float64], _StoredApart()]
Singles = Annotated[NDArray[np.float32], _StoredApart()]
Reals = Annotated[NDArray[Any], _StoredApart()]
"""Single or double precision, whichever the caller chose."""
Integers = Annotated[NDArray[np.integer[Any]], _StoredApart()]
Flags = Annotated[NDArray[np.bool_], _StoredApart()]
Codes = Annotated[NDArray[np.uint8], _StoredApart()]
