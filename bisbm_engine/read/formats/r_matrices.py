"""R's matrices: its own, and the dense and sparse classes of the package Matrix."""

import re

import numpy as np

from bisbm_engine.core import sparse
from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.wording import quoted
from bisbm_engine.read.context import Reading
from bisbm_engine.read.formats.r_values import Value

# Of doubles, logicals or a pattern; general, symmetric or triangular; and how it is stored.
_SPARSE = re.compile(r"[dln][gst][CRT]Matrix")
_DENSE = re.compile(r"[dln](ge|sy|tr)Matrix|(dpo|cor)Matrix")

Names = list[str] | None


def is_matrix(value: Value) -> bool:
    """Even one that cannot be read, so that the refusal can say what it is."""
    if value.kind == "S4":
        return bool(value["Dim"] or value["seed"] or value["dim"])
    return len(value["dim"]) == 2 and (value.holds_numbers or value.kind == "character")


def shape_of(value: Value) -> tuple[int, int]:
    height, width = (value["dim"] or value["Dim"]).integers(2)
    return height, width


def dimnames(value: Value) -> tuple[Names, Names]:
    value = _in_memory(value)
    both = (value["dimnames"] or value["Dimnames"]).items
    rows, columns = (names.names() or None for names in both) if both else (None, None)
    if value["uplo"] and not value["diag"]:  # A symmetric matrix may store one side's only.
        return rows or columns, columns or rows
    return rows, columns


def numbers_of(value: Value, reading: Reading) -> sparse.Matrix:
    value = _in_memory(value)
    name = next(iter(value.classes), value.kind)
    if value.kind == "S4" and value["seed"]:
        raise reading.error(
            "not_a_table",
            f"the values are a {quoted(name)}, which keeps them in another file or computes them "
            "when asked. In R, set assay(x) <- as.matrix(assay(x)) and save it again.",
        )
    is_plain = value.holds_numbers and is_matrix(value)
    if not (is_plain or _SPARSE.fullmatch(name) or _DENSE.fullmatch(name)):
        raise reading.error(
            "not_a_table",
            f"the values are of the class {quoted(name)}, and no matrix of numbers that can be "
            "read. In R, turn them into one with as.matrix() and save it again.",
        )
    shape = shape_of(value)
    reading.check_shape(shape)
    reading.check_size(max(shape), reading.limits.max_text_cells, "rows or columns")
    if _SPARSE.fullmatch(name):
        return _from_entries(value, shape)
    cells = value if is_plain else value["x"]
    if len(cells) != shape[0] * shape[1]:
        raise ValueError("a matrix has not as many values as cells")
    values = cells.numbers(shape)
    return _from_triangle(values, value) if value["uplo"] else values


def _in_memory(value: Value) -> Value:
    """A DelayedArray may only wrap a matrix, with nothing left to compute."""
    seed = value["seed"]
    return seed if value.kind == "S4" and (seed.holds_numbers or seed["Dim"]) else value


def _from_triangle(values: Floats, value: Value) -> Floats:
    """The other half of a symmetric or triangular matrix holds anything at all."""
    half: Floats = np.triu(values) if value["uplo"].names() == ["U"] else np.tril(values)
    if not value["diag"]:
        return half + half.T - np.diag(np.diag(half))
    if value["diag"].names() == ["U"]:
        np.fill_diagonal(half, 1)
    return half


def _from_entries(value: Value, shape: tuple[int, int]) -> sparse.Matrix:
    count = len(value["i"] or value["j"])
    if any(
        len(value[slot]) > value.most_texts and "sequence" in value[slot].node for slot in "ijp"
    ):
        raise ValueError("a sparse matrix has more entries than it holds")
    rows, columns = (_indices(value, slot, n, count) for slot, n in zip("ij", shape, strict=True))
    if value["x"] and len(value["x"]) != count:
        raise ValueError("a sparse matrix has not as many values as entries")
    entries = value["x"].numbers() if value["x"] else np.ones(count)
    places = rows * shape[1] + columns
    if value["uplo"] and not value["diag"]:
        apart = rows != columns
        places = np.concatenate([places, (columns * shape[1] + rows)[apart]])
        entries = np.concatenate([entries, entries[apart]])
    elif value["diag"].names() == ["U"]:
        places = np.concatenate([places, np.arange(shape[0]) * (shape[1] + 1)])
        entries = np.concatenate([entries, np.ones(shape[0])])
    if not value["p"]:  # Triplets for one cell add up.
        places, cell = np.unique(places, return_inverse=True)
        entries = np.bincount(cell, entries).astype(np.float64)
        entries = entries if value.classes[0].startswith("d") else np.sign(entries)
    return sparse.from_entries(shape, places, entries)


def _indices(value: Value, slot: str, length: int, count: int) -> Integers:
    if value[slot]:
        indices = value[slot].stored().astype(np.int64)
    else:
        starts = value["p"].stored().astype(np.int64)
        if len(starts) != length + 1 or starts[0] != 0 or starts[-1] != count:
            raise ValueError("a sparse matrix's pointers do not fit its entries")
        indices = np.repeat(np.arange(length), np.diff(starts))
    if len(indices) != count or not np.all((indices >= 0) & (indices < length)):
        raise ValueError("an entry of a sparse matrix lies outside it")
    return indices
