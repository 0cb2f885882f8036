"""All that is known of older stored forms. It gives today's, so no other code sees a difference.

| Format | Release | Is                                                                      |
| 1      | 0.1.0   | A file for each document; the rule `block_weights`; no samples          |
| 2      | 0.2.0   | With samples, and a prefix such as `1.` on each further relation's files |
| 3      |         | With the transformed values, if they have gaps                          |
| 4      |         | Today's one manifest, without the features' mean abundance              |

`restore.py` works out the samples that format 1 lacks.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any, cast, get_args

import numpy as np

from bisbm_engine.align.annotations import given_names
from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.core.mapped import releasable
from bisbm_engine.core.study import Design, Features, SampleColumn
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.curve import Curve
from bisbm_engine.infer.procedures import Procedures, Ranking
from bisbm_engine.result.documents import Blocks, Clusters, Member, SampleScores, Summary
from bisbm_engine.result.pairs import Edges, Order, Pairs
from bisbm_engine.result.result import Result
from bisbm_engine.result.study import SampleData, StoredStudy

Json = dict[str, Any]
Arrays = dict[str, Reals]

SEPARATE_FILES = 1, 2, 3
PART_STEPS: dict[tuple[str, int], Callable[[Any, Arrays], Any]] = {
    # Their pairs lack `sums`, which are worked out when they are first needed.
    ("edges", 1): lambda content, _: content,
    ("dynamics", 1): lambda content, _: content,
}
"""By a part's name and version: from that stored form to the next. A step may add arrays."""

_DOCUMENTS = "manifest", "summary", "clusters", "blocks", "samples", "sample_facts"
_MODEL_ARRAYS = "rows", "columns", "edge_probability", "mean", "sd"
# NumPy parses a header with `ast`, which in some releases of Python 3.11 is not safe for threads.
_PARSING = Lock()


@dataclass(frozen=True)
class _BlockWeights:
    """The ranking statistics of `block_weights`, which act as an array but are kept by block."""

    z: Floats
    row_labels: Integers
    column_labels: Integers
    offsets: Floats
    """(B1, B2, 2), for negative and for positive scores."""

    def __getitem__(self, pairs: tuple[Integers | slice, Integers | slice]) -> Floats:
        (rows, columns), z = pairs, self.z[pairs]
        labels = self.row_labels[rows, None] if isinstance(rows, slice) else self.row_labels[rows]
        offsets = self.offsets[labels, self.column_labels[columns], (z > 0).astype(np.intp)]
        return np.asarray(np.sqrt(z * z + offsets * (np.abs(z) >= 1.645)))

    def __array__(self, *_: object, **__: object) -> Floats:
        return self[:, :]


def read_arrays(folder: Path, files: list[str]) -> Arrays:
    """The first file is an archive of small ones. Each other holds one, which is mapped."""
    with _PARSING, (folder / files[0]).open("rb") as file, np.load(file) as archive:
        mapped = {Path(n).stem: releasable(np.load(folder / n, mmap_mode="r")) for n in files[1:]}
        return dict(archive) | mapped


def from_separate_files(folder: Path) -> list[Result]:
    return [
        _result(
            documents, {n.removeprefix(prefix): a for n, a in read_arrays(folder, files).items()}
        )
        for prefix, documents, files in _relations(folder)
    ]


def separate_files(folder: Path) -> list[str]:
    return [
        name
        for prefix, documents, files in _relations(folder)
        for name in (*files, *(f"{prefix}{document}.json" for document in documents))
    ]


def _relations(folder: Path) -> Iterator[tuple[str, dict[str, Json], list[str]]]:
    """Each one's prefix, its documents, and the files of its arrays."""

    def read(name: str) -> Any:
        return json.loads((folder / f"{name}.json").read_bytes())

    for number in range(len(read("summary").get("relations") or [None])):
        prefix = f"{number}." if number else ""
        manifest = read(f"{prefix}manifest")
        has = {"samples": manifest.get("samples"), "sample_facts": manifest.get("sample_data")}
        documents = {name: read(prefix + name) for name in _DOCUMENTS if has.get(name, True)}
        mapped = (f"{prefix}{name}.npy" for name in manifest["mapped"])
        yield prefix, documents, [f"{prefix}arrays.npz", *mapped]


def _result(documents: dict[str, Json], arrays: Arrays) -> Result:
    manifest, facts = documents["manifest"], documents.get("sample_facts")
    summary, is_first = _summary(documents["summary"], facts), manifest["format_version"] == 1
    clusters, blocks = Clusters(**documents["clusters"]), Blocks(**documents["blocks"])
    study = StoredStudy(
        _features(clusters.rows, is_first),
        _features(clusters.columns, is_first),
        arrays["z"],
        {name: arrays[name] for name in manifest["correlations"]},
        samples=_samples(facts, summary, arrays) if facts else None,
    )
    procedures = _procedures(summary, blocks, arrays)
    # Format 1 has every ranking, whole.
    levels = manifest.get("orders", dict.fromkeys(procedures.curves, 1.0))
    orders = {ranking: Order(arrays[f"order_{ranking}"], own) for ranking, own in levels.items()}
    counts = np.array([(block.n_pairs, block.n_discoveries) for block in blocks.blocks]).T
    parts: Json = {
        "model": procedures.model,
        "edges": Edges(Pairs(study.z, study.correlations, procedures, orders), *counts),
    }
    if clusters.rows[0].stability is not None:
        sides = clusters.rows, clusters.columns
        parts["stability"] = [np.array([member.stability for member in side]) for side in sides]
    if summary.n_modules is not None:
        q_values = [block.q_value for block in blocks.blocks]
        parts["modules"] = np.array(q_values).reshape(procedures.model.size)
    if "samples" in documents:
        scores = documents["samples"]
        parts["sample_scores"] = SampleScores(**scores, metadata=scores["facts"])
    if facts and summary.n_discoveries:
        parts["confounders"] = summary.confounders
    return Result(summary, study, parts)


def _summary(stored: Json, facts: Json | None) -> Summary:
    rule = stored.get("rule") or (
        "model" if stored["error_control"] == "model" else "block_weights"
    )
    if rule == "block_weights":
        stored["q_value_floor"] = 1 / (stored["provenance"]["options"]["permutations"] + 1)
    for note in stored["input_notes"]:
        if note["action"] == "imputed" or note["code"] == "not_measured":
            note["method"] = f"We {note['message'][0].lower()}{note['message'][1:]}"
    # Format 1 saved again by 0.2.0 has today's design in its samples, but not in its options.
    has_units = facts and "subject_effect" in stored["provenance"]["options"]
    are_units = bool(facts and has_units and facts["subjects_are_units"])
    return Summary(**stored | {"rule": rule, "subjects_are_units": are_units})


def _features(members: list[Member], is_first: bool) -> Features:
    names, annotations = [m.name for m in members], {m.name: m.annotations for m in members}
    # Format 1 kept a feature's annotations, but took no display name from them.
    shown = given_names(annotations, names) if is_first else {}
    shown |= {m.name: m.display_name for m in members if m.display_name != m.name}
    return Features(names, shown, annotations)


def _procedures(summary: Summary, blocks: Blocks, arrays: Arrays) -> Procedures:
    def model(name: str, null: list[float]) -> Model:
        own = (arrays[f"{name}_{array}"] for array in _MODEL_ARRAYS)
        return Model(blocks.null_density.family, *own, *null)  # type: ignore[arg-type]

    curves = {
        name: Curve(arrays[f"keys_{name}"], arrays[f"q_values_{name}"])
        for name in get_args(Ranking)
        if f"keys_{name}" in arrays
    }
    statistics = arrays.get("strengths")
    if summary.rule == "block_weights":
        weights = (arrays[f"weights_{name}"] for name in ("row_labels", "column_labels", "bonus"))
        statistics = cast(Reals, _BlockWeights(arrays["z"], *weights))
    return Procedures(
        model("model", [blocks.null_density.mean, blocks.null_density.sd]),
        tuple(arrays["p_value_null"].tolist()),
        curves,
        float(arrays["null_share"][0]),
        arrays["sun_cai_ranks"],
        summary.rule,
        statistics,
        model("preferred", arrays["preferred_null"].tolist()) if "preferred" in curves else None,
    )


def _samples(facts: Json, summary: Summary, arrays: Arrays) -> SampleData:
    def both(name: str) -> list[Reals]:
        return [arrays[f"{name}_rows"], arrays[f"{name}_columns"]]

    has_gaps, covariates = "transformed_rows" in arrays, arrays.get("covariates", np.empty(0))
    if facts.get("strata") and not has_gaps:  # They stand for the covariates that made them.
        covariates = np.array(facts["strata"], float)[:, None]
    design = Design(
        np.array(facts["groups"]) == 0 if summary.group_sizes else None,
        covariates if covariates.size else None,
        np.unique(facts["subjects"], return_inverse=True)[1] if facts["subjects"] else None,
        summary.provenance.options.get("subject_effect") != "overall",
        facts["subjects_are_units"],
    )
    return SampleData(
        facts["samples"],
        facts["subjects"],
        [SampleColumn(**column) for column in facts["metadata"]],
        summary.provenance.options["statistic"],
        design,
        facts["freedoms"],
        both("measured"),
        both("found"),
        both("transformed") if has_gaps else None,
        has_gaps,
        both("analysed"),
    )
