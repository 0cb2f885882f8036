"""A result as a folder: one JSON manifest, and NumPy arrays that can be memory-mapped.

The manifest has each relation's summary, study and parts, field by field, with the name of each
array in its place, and each file's size and checksum. Every later release must open it: a change
to a part's form raises that part's version, any other raises FORMAT_VERSION, and both need a step
in `upgrade.py`.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from bisbm_engine.core.arrays import Reals
from bisbm_engine.core.mapped import release
from bisbm_engine.core.reading_plan import InputRecord
from bisbm_engine.parts import PARTS, reasons_for_missing
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.result import Result
from bisbm_engine.result.study import StoredStudy
from bisbm_engine.storage import damage, upgrade

FORMAT_VERSION = 5
_MANIFEST = "manifest.json"
_NEWER = "This result was written by a newer bisbm. Upgrade to open it."
# Smaller arrays share one archive, since each file costs a sync or a request to a file store.
_MAPPED_FROM_BYTES = 1 << 18


def save(folder: Path, results: list[Result]) -> None:
    """No file is written over, since an open result may have it mapped, even this very one.

    The new manifest takes the old one's place in one step, and only then do the old arrays go.
    """
    folder.mkdir(parents=True, exist_ok=True)
    earlier, generation = _earlier_files(folder), 1
    while any(folder.glob(f"arrays{generation}[.-]*")):
        generation += 1
    named: dict[int, tuple[str, Reals]] = {}

    def dumped(form: Any, value: object) -> Any:
        def name_of(array: Reals) -> str:
            """Parts share arrays, and each is stored once."""
            return named.setdefault(id(array), (f"arrays{generation}-{len(named)}", array))[0]

        return _adapter(form).dump_python(value, context=name_of)

    for result in results:
        result.pairs.cluster_sums()  # Stored, so that listing the modules never reads the scores.
    relations = [
        {
            "summary": result.summary.model_dump(mode="json", exclude_computed_fields=True),
            "study": dumped(StoredStudy, result.study),
            "parts": {
                part.name: [part.version, dumped(part.form, result.parts[part.name])]
                for part in PARTS
                if part.name in result.parts
            },
        }
        for result in results
    ]
    arrays = {name: np.asarray(array) for name, array in named.values()}
    mapped = [name for name, array in arrays.items() if array.nbytes >= _MAPPED_FROM_BYTES]
    files = [f"arrays{generation}.npz", *(f"{name}.npy" for name in mapped)]
    manifest = {"format_version": FORMAT_VERSION, "files": files, "relations": relations}
    draft = folder / f"arrays{generation}.json"
    try:
        for name in mapped:
            np.save(folder / f"{name}.npy", arrays[name], allow_pickle=False)
            release(arrays.pop(name))
        np.savez(folder / files[0], allow_pickle=False, **arrays)
        measures = {name: damage.measure(folder / name) for name in files}
        draft.write_bytes(damage.sealed(manifest | {"measures": measures}))
        draft.replace(folder / _MANIFEST)
    except Exception:  # After an interrupt, the new manifest may already be in place.
        _remove(folder, [*files, draft.name])
        raise
    _remove(folder, [name for name in earlier if name not in files])


@damage.reading_stored_files()
def load(folder: Path) -> list[Result]:
    """Each relation's, in today's form."""
    manifest = _manifest(folder)
    damage.check_files(folder, manifest.get("measures", {}))
    if manifest["format_version"] in upgrade.SEPARATE_FILES:
        results = upgrade.from_separate_files(folder)
    else:
        arrays = upgrade.read_arrays(folder, manifest["files"])
        results = [_loaded(relation, arrays) for relation in manifest["relations"]]
    for result in results:
        result.summary.unavailable = reasons_for_missing(result.summary, set(result.parts))
    return results


@damage.reading_stored_files()
def input_records(folder: Path) -> dict[str, InputRecord]:
    """With their plans, if its format has them, and without opening an array."""
    manifest = _manifest(folder)
    if manifest["format_version"] in upgrade.SEPARATE_FILES:
        summary = json.loads((folder / "summary.json").read_bytes())
    else:
        summary = manifest["relations"][0]["summary"]
    stored = summary["provenance"]["inputs"]
    return {name: InputRecord(**record) for name, record in stored.items()}


def _manifest(folder: Path) -> dict[str, Any]:
    manifest = damage.unsealed(folder / _MANIFEST)
    if manifest["format_version"] > FORMAT_VERSION:
        raise damage.DamagedResultError(_NEWER)
    return manifest


def _loaded(relation: dict[str, Any], arrays: dict[str, Reals]) -> Result:
    def parsed(form: Any, content: object) -> Any:
        return _adapter(form).validate_python(content, extra="forbid", context=arrays.__getitem__)

    known, parts = {part.name: part for part in PARTS}, {}
    for name, (version, content) in relation["parts"].items():
        if name not in known or version > known[name].version:
            raise damage.DamagedResultError(_NEWER)
        for step in range(version, known[name].version):
            content = upgrade.PART_STEPS[name, step](content, arrays)
        parts[name] = parsed(known[name].form, content)
    return Result(Summary(**relation["summary"]), parsed(StoredStudy, relation["study"]), parts)


def _earlier_files(folder: Path) -> list[str]:
    """Those of the result that the folder holds, if it holds one."""
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        is_old = manifest["format_version"] in upgrade.SEPARATE_FILES
        return upgrade.separate_files(folder) if is_old else list(manifest["files"])
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        return []


def _remove(folder: Path, names: list[str]) -> None:
    for path in folder.iterdir():
        if path.name in names and path.name != _MANIFEST:
            path.unlink()


@cache
def _adapter(form: Any) -> TypeAdapter[Any]:
    return TypeAdapter(form)
