"""The values of an R file, as its decoder copied them. A vector is fetched only when it is used."""

import json
import mmap
import os
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from bisbm_engine.core.arrays import Floats
from bisbm_engine.read.archives import size_of
from bisbm_engine.read.context import Reading
from bisbm_engine.read.decoders import decoded

KIND = "R data"
NA_INTEGER = -(2**31)
# The decoder's ceilings follow the file's size. Functions and models are many small objects.
MEMORY_PER_BYTE = 64
BYTES_PER_SECOND = 2**18


@dataclass(frozen=True)
class Value:
    """What it lacks is R's NULL, which is false and empty, so that slots can be chained."""

    node: dict[str, Any]
    store: "mmap.mmap | bytes"
    most_texts: int

    def __bool__(self) -> bool:
        return self.kind != "null"

    def __len__(self) -> int:
        return int(self.node.get("length", 0))

    def __getitem__(self, name: str) -> "Value":
        """An attribute, or a slot of an S4 object."""
        return self._child(self.node.get("attributes", {}).get(name))

    @property
    def kind(self) -> str:
        return str(self.node["kind"])

    @property
    def holds_numbers(self) -> bool:
        return self.kind in ("logical", "integer", "double")

    @property
    def classes(self) -> list[str]:
        return self["class"].names() or []

    @property
    def items(self) -> list["Value"]:
        """Of a list, or of Bioconductor's SimpleList or DataFrame."""
        return list(map(self._child, (self["listData"] or self).node.get("items", ())))

    @property
    def named_items(self) -> list[tuple[str, "Value"]]:
        items = self.items
        names = (self["listData"] or self)["names"].names() or [""] * len(items)
        return list(zip(names, items, strict=True))

    def item(self, name: str) -> "Value":
        return next((item for own, item in self.named_items if own == name), self._child(None))

    def stored(self) -> NDArray[Any]:
        """Numbers as R holds them, read-only. Check the length first: a sequence may be huge."""
        if "sequence" in self.node:
            first, step = self.node["sequence"]
            values = first + step * np.arange(len(self))
            return np.asarray(values, np.float64 if self.kind == "double" else np.int64)
        if not self.holds_numbers:
            raise ValueError("something else stands where numbers should")
        dtype = np.float64 if self.kind == "double" else np.int32
        return np.frombuffer(self.store, dtype, len(self), self.node["at"][0])

    def numbers(self, shape: tuple[int, int] | None = None) -> Floats:
        """A copy, with NaN for NA. R lays a matrix out by columns."""
        stored, missing = self.stored(), NA_INTEGER
        if self.kind == "double" and "integer64" in self.classes:
            stored, missing = stored.view(np.int64), -(2**63)
        stored = stored.reshape(shape, order="F") if shape else stored
        values = np.array(stored, np.float64, order="C")
        # R's NA is a signalling NaN, at which NumPy's arithmetic would warn.
        values[np.isnan(values) if stored.dtype.kind == "f" else stored == missing] = np.nan
        return values

    def integers(self, length: int) -> list[int]:
        """A few that describe an object, such as its dimensions."""
        if len(self) != length or min(found := list(map(int, self.stored()))) < 0:
            raise ValueError("an object's size is not given as R gives it")
        return found

    def texts(self) -> list[str | None]:
        """As R's as.character gives them, with None for NA."""
        if "texts" in self.node:
            return list(self.node["texts"])
        if self.kind == "character" and "at" in self.node:
            return list(json.loads(self.store[slice(*self.node["at"])]))
        if len(self) > self.most_texts:
            raise ValueError("it has more names than any table could")
        if "factor" in self.classes:
            levels, codes = [None, *self["levels"].texts()], self.stored()
            return [levels[code] for code in np.maximum(codes, 0).tolist()]
        source = self._child(self.node.get("numbers", self.node))
        return [_as_character(n, source.kind, self.node.get("scipen")) for n in source.numbers()]

    def names(self) -> list[str] | None:
        """Texts that serve as ids: NA is spelled as R would write it."""
        if self.kind != "character" and not self.holds_numbers:
            return None
        return ["NA" if text is None else text for text in self.texts()]

    def _child(self, node: dict[str, Any] | None) -> "Value":
        return Value(node or {"kind": "null"}, self.store, self.most_texts)


def values_of(file: BinaryIO, reading: Reading) -> tuple[Value, bool]:
    """What the file holds, and whether it is a workspace, which is given as a named list."""
    limits, size = reading.limits, size_of(file)
    with decoded(
        "r_data",
        file,
        {"max_objects": limits.max_r_objects},
        reading,
        kind=KIND,
        memory_bytes=min(MEMORY_PER_BYTE * size, 3 * limits.max_unpacked_bytes),
        seconds=size // BYTES_PER_SECOND,
    ) as (answer, output):
        # The map outlives the nameless file, and what is never used is never loaded.
        is_empty = not os.fstat(output.fileno()).st_size
        store = b"" if is_empty else mmap.mmap(output.fileno(), 0, access=mmap.ACCESS_READ)
    return Value(answer["tree"], store, limits.max_text_cells), answer["is_workspace"]


def _as_character(number: float, kind: str, scipen: int | None) -> str | None:
    """With `scipen`, R had only put off making the text, and 100000 is to be its 1e+05."""
    if np.isnan(number):
        return None
    if kind == "logical":
        return "TRUE" if number else "FALSE"
    if kind == "integer":
        return str(int(number))
    if np.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    if scipen is None:
        return str(int(number)) if number.is_integer() and abs(number) < 2**53 else f"{number:.15g}"
    rounded = float(f"{number:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return scientific if len(fixed) > len(scientific) + scipen else fixed
