"""A result as a folder: JSON documents, and NumPy arrays that can be memory-mapped.

Every later release must open this layout. A change to it, or to how `Procedures` turns the
arrays into keys, needs a new FORMAT_VERSION and a reader for the old one.
"""

import json
from pathlib import Path

import numpy as np

from bisbm_engine.align.annotations import given_names
from bisbm_engine.core.errors import BisbmError
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.procedures import Procedures
from bisbm_engine.result.documents import Blocks, Clusters, SampleScores, Summary
from bisbm_engine.result.pairs import Order, Pairs
from bisbm_engine.result.sample_data import SampleData, SampleFacts

FORMAT_VERSION = 3
# Smaller arrays share one archive, since each file costs a sync or a request to a file store.
_MAPPED_FROM_BYTES = 1 << 18

Parts = tuple[Summary, Clusters, Blocks, Pairs, SampleScores | None, SampleData | None]


def save_all(folder: Path, relations: list[Parts]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number, parts in enumerate(relations):
        _save(folder, _prefix(number), parts)


def load_all(folder: Path) -> list[Parts]:
    first = _load(folder, _prefix(0))
    return [first, *(_load(folder, _prefix(k)) for k in range(1, len(first[0].relations or ())))]


def _prefix(relation: int) -> str:
    return f"{relation}." if relation else ""


def _save(folder: Path, prefix: str, parts: Parts) -> None:
    summary, clusters, blocks, pairs, samples, data = parts
    documents = {"summary": summary, "clusters": clusters, "blocks": blocks, "samples": samples}
    for name, document in (documents | {"sample_facts": data.facts if data else None}).items():
        if document is not None:
            (folder / f"{prefix}{name}.json").write_text(
                document.model_dump_json(), encoding="utf-8"
            )
    arrays = {"z": pairs.z, **pairs.correlations, **pairs.procedures.to_arrays()}
    arrays |= pairs.procedures.model.to_arrays("model")
    arrays |= data.to_arrays() if data else {}
    orders = dict(pairs.orders)
    arrays |= {f"order_{ranking}": order.pairs for ranking, order in orders.items()}
    mapped = [name for name, array in arrays.items() if array.nbytes >= _MAPPED_FROM_BYTES]
    for name in mapped:
        np.save(folder / f"{prefix}{name}.npy", arrays.pop(name), allow_pickle=False)
    np.savez(folder / f"{prefix}arrays.npz", allow_pickle=False, **arrays)
    manifest = {
        "format_version": FORMAT_VERSION,
        "mapped": mapped,
        "samples": samples is not None,
        "sample_data": data is not None,
        "correlations": list(pairs.correlations),
        "orders": {ranking: order.level for ranking, order in orders.items()},
    }
    (folder / f"{prefix}manifest.json").write_text(json.dumps(manifest), encoding="utf-8")


def _load(folder: Path, prefix: str) -> Parts:
    manifest = json.loads((folder / f"{prefix}manifest.json").read_bytes())
    if manifest["format_version"] > FORMAT_VERSION:
        raise BisbmError("This result was written by a newer bisbm. Upgrade to open it.")
    summary = Summary.model_validate_json((folder / f"{prefix}summary.json").read_bytes())
    clusters = Clusters.model_validate_json((folder / f"{prefix}clusters.json").read_bytes())
    blocks = Blocks.model_validate_json((folder / f"{prefix}blocks.json").read_bytes())
    with np.load(folder / f"{prefix}arrays.npz") as archive:
        arrays = dict(archive)
    for name in manifest["mapped"]:
        arrays[name] = np.asarray(np.load(folder / f"{prefix}{name}.npy", mmap_mode="r"))

    null = blocks.null_density
    model = Model.from_arrays(arrays, "model", null.family, null.mean, null.sd)
    procedures = Procedures.from_arrays(model, summary.rule, arrays)
    # Version 1 has every ranking, whole.
    levels = manifest.get("orders", dict.fromkeys(procedures.curves, 1.0))
    pairs = Pairs(
        arrays["z"],
        {name: arrays[name] for name in manifest["correlations"]},
        procedures,
        {ranking: Order(arrays[f"order_{ranking}"], level) for ranking, level in levels.items()},
    )
    samples = None
    if manifest.get("samples"):
        samples = SampleScores.model_validate_json((folder / f"{prefix}samples.json").read_bytes())
    data = None
    if manifest.get("sample_data"):
        facts = SampleFacts.model_validate_json(
            (folder / f"{prefix}sample_facts.json").read_bytes()
        )
        data = SampleData.from_arrays(facts, arrays)
    if manifest["format_version"] == 1:
        _name_by_annotations(clusters)
    return summary, clusters, blocks, pairs, samples, data


def _name_by_annotations(clusters: Clusters) -> None:
    """Version 1 kept a feature's annotations, but took no display name from them."""
    for members in (clusters.rows, clusters.columns):
        names = given_names({m.name: m.annotations for m in members}, [m.name for m in members])
        for member in members:
            if member.display_name == member.name:
                member.display_name = names.get(member.name, member.name)
