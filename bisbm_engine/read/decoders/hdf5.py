"""Copies a BIOM 2 file's ids, metadata and sparse matrix out of HDF5. Runs in its own process."""

from typing import Any, BinaryIO

import h5py
import numpy as np

AXES = ("observation", "sample")


class ReferenceOutError(Exception):
    """A part of the file stands for something elsewhere."""


def decode(file: BinaryIO, output: BinaryIO, max_cells: int, max_text_cells: int) -> dict[str, Any]:
    with h5py.File(file, "r") as root:
        if not set(AXES) <= set(root):
            return {"foreign": list(map(str, root))}
        try:
            return _copy(root, output, max_cells, max_text_cells)
        except ReferenceOutError as error:
            return {"reference": str(error)}


def _copy(root: Any, output: BinaryIO, max_cells: int, max_text_cells: int) -> dict[str, Any]:
    ids = [_member(root, f"{axis}/ids") for axis in AXES]
    height, width = map(len, ids)
    declared = [int(length) for length in root.attrs.get("shape", (height, width))]
    if (cells := max(height * width, declared[0] * declared[1])) > max_cells:
        return {"too_large": [cells, max_cells, "cells"]}
    if declared != [height, width] or any(dataset.ndim != 1 for dataset in ids):
        raise ValueError(f"its shape is {declared}, but it has {height} and {width} ids")
    fields = [_fields(root, axis) for axis in AXES]
    texts = height + width + sum(field.size for axis in fields for field in axis.values())
    if texts > max_text_cells:
        return {"too_large": [texts, max_text_cells, "ids and metadata cells"]}
    for name, longest in (
        ("data", height * width),
        ("indices", height * width),
        ("indptr", height + 1),
    ):
        dataset = _member(root, f"observation/matrix/{name}")
        if dataset.ndim != 1 or dataset.size > longest or dataset.dtype.kind not in "iuf":
            raise ValueError(f"the matrix's {name} does not fit its shape")
        np.save(output, dataset[()], allow_pickle=False)
    return {
        "ids": [_plain(dataset[()].tolist()) for dataset in ids],
        "metadata": [
            {name: _plain(field[()].tolist()) for name, field in axis.items()} for axis in fields
        ],
    }


def _fields(root: Any, axis: str) -> dict[str, Any]:
    if "metadata" not in list(_member(root, axis)):
        return {}
    group = _member(root, f"{axis}/metadata")
    if isinstance(group, h5py.Dataset):  # BIOM 2.0 keeps all of it as one JSON text.
        return {"": group}
    return {name.replace("@@SLASH@@", "/"): _member(group, name) for name in group}


def _member(group: Any, path: str) -> Any:
    """The group or dataset, reached by hard links only and stored in this very file."""
    member = group
    for name in path.split("/"):
        link = member.get(name, getlink=True)
        if link is None:
            raise ValueError(f"it has no {path}")
        if not isinstance(link, h5py.HardLink):
            raise ReferenceOutError(path)
        member = member[name]
    if isinstance(member, h5py.Dataset) and (member.is_virtual or member.external):
        raise ReferenceOutError(path)
    return member


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, str | int | float):
        return value
    raise ValueError("an id or a metadata cell is neither text nor a number")
