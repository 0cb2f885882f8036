"""Whether this checkout gives the results that an earlier commit gave, for every kind of job.

    python -m benchmarks.same_results COMMIT

Each job's whole result is compared three ways: as computed, after saving and opening, and as this
checkout opens what that commit saved. The results in tests/releases are compared too. New fields
and files are listed and allowed; any other difference, to the last bit of a number, fails.
"""

import argparse
import difflib
import io
import json
import pickle
import re
import sys
import tempfile
import zipfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bisbm_engine import InputFile, Inputs, Options, Result, analyze
from bisbm_engine.present.exports import results_zip
from bisbm_engine.simulate import simulate

CHECKOUT = Path(__file__).resolve().parents[1]
SIZE = {"n_rows": 30, "n_columns": 48}
METHODS = ("bisbm", "model", "bh", "storey", "sun_cai")
BATCHES = {"column": "batch", "first": ["A"], "second": ["B", "C"]}
FEW = {"permutations": 40}
PAPER = {"estimator": "ml", "criterion": "icl_complete", "search": "paper"}


def _simulated(scenario, options, change=None, **overrides):
    study = simulate(scenario, **SIZE | overrides)
    return (change(study) if change else study).inputs, Options(**study.options | options)


def _with_panel(study):
    metabolites = study.metabolites.copy()
    metabolites.iloc[::3, :12] = np.nan
    return replace(study, metabolites=metabolites)


def _as_scores(study):
    ranks = np.corrcoef(study.microbes.rank(), study.metabolites.rank(), rowvar=False)
    z = np.arctanh(ranks[: SIZE["n_rows"], SIZE["n_rows"] :]) * 11
    return replace(study, z=z, microbes=None, metabolites=None)


def jobs():
    example = CHECKOUT / "examples" / "data"
    files = [example / f"{name}.csv" for name in ("microbes", "metabolites", "metadata")]
    halves, fixed = {"stability": 3}, {"row_clusters": 4, "column_clusters": [4, 5]}
    planted, adjusted = {"effect": 0.7}, FEW | {"covariates": ["batch", "age"]}
    return {
        "z": _simulated("blocks", halves),
        "z, too many clusters": _simulated("blocks", fixed),
        "z, the paper's options": _simulated("blocks", PAPER | fixed),
        "z, Gamma": _simulated("gamma", {"null_density": "estimate_sd"}),
        "z, dependent": _simulated("factors_strong", {}, _as_scores),
        "z, mapped": _simulated("blocks", {}, n_rows=200, n_columns=300),
        "example": (Inputs(None, *files), Options(**halves)),
        "labels": (Inputs(None, *files), Options(row_label="gene", column_label="lipid", **FEW)),
        "no structure": _simulated("factors_weak", FEW, effect=0),
        "pearson": _simulated("patchy", FEW | {"statistic": "pearson"}),
        "cai_liu": _simulated("isolated", FEW | {"statistic": "cai_liu"}, module_size=5, n_pairs=5),
        "the model's rule": _simulated("factors_strong", {"error_control": "model"}),
        "confounded": _simulated("confounded", FEW | {"covariates": []}),
        "covariates": _simulated("confounded", adjusted | halves, **planted),
        "compare": _simulated("confounded", FEW | {"covariates": [], "compare": BATCHES}),
        "within subjects": _simulated("repeated", FEW | halves, **planted),
        "overall": _simulated("series", FEW | {"subject_effect": "overall"}, **planted),
        "few subjects": _simulated("series", FEW, n_subjects=5, **planted),
        "gaps": _simulated("confounded", adjusted | halves, _with_panel, **planted),
        "gaps, subjects": _simulated("repeated", FEW, _with_panel, **planted),
        "distance": _simulated("shapes", FEW | halves),
        "distance, gaps": _simulated("shapes", FEW, _with_panel),
        "three tables": _simulated("three_tables", FEW | halves),
        "three tables, one relation": _simulated(
            "three_tables", FEW | halves | {"relations": ["microbes:cytokines"]}
        ),
    }


def whole(result, *, drawn):
    """All that a caller can get from it. Drawing is slow, so it is done once for a job."""
    found = {}
    for own in result.all_relations:
        first = own.edges(1).iloc[0]
        documents = {
            "summary": own.summary,
            "clusters": own.clusters,
            "blocks": own.blocks,
            "modules": own.select_modules(0.3),
            "module": own.module(1, 1),
            "pair": own.pair(first.row, first.column),
        }
        found[own.summary.relation or "only"] = {
            **{name: document.model_dump() for name, document in documents.items()},
            **{f"{method} edges": own.edges(1, method) for method in METHODS},
            "clusters frame": own.clusters_frame().astype(str),
            "confounders": own.confounders(),
            "sample scores": own.sample_scores() if own.samples else None,
        }
    pictures = None if drawn else {own: {} for own in result.all_relations}
    with zipfile.ZipFile(io.BytesIO(b"".join(results_zip(result, pictures=pictures)))) as archive:
        return found | {"files": {n: _content(n, archive.read(n)) for n in archive.namelist()}}


def _content(name, content):
    if name.endswith(".json"):
        return json.loads(content)
    if name.endswith(".html"):
        text = re.sub(r"<[^>]*>|\s+", " ", content.decode().partition("<body>")[2])
        return " ".join(text.split())
    return content


def record(folder, earlier=None):
    """Run in a process that imports either source. `earlier` is the other one's folder."""
    found = {}
    for name, (inputs, options) in jobs().items():
        result = analyze(inputs, options)
        result.save(Path(folder, name))
        found[name] = whole(result, drawn=True)
        found[f"{name}, saved"] = whole(Result.open(Path(folder, name)), drawn=False)
        found[f"{name}, saved earlier"] = whole(
            Result.open(Path(earlier or folder, name)), drawn=False
        )
    for path in sorted(CHECKOUT.glob("tests/releases/*/data/jobs/*/attempt-1")):
        inputs = {own.name: InputFile(own, "") for own in path.with_name("inputs").iterdir()}
        name, result = f"{path.parts[-5]} {path.parts[-2][:6]}", Result.open(path)
        found[name] = whole(result, drawn=False) | {
            "report": _content(".html", result.report().encode())
        }
        found[f"{name}, with samples"] = whole(result.with_samples(Inputs.of(inputs)), drawn=False)
    Path(folder, "found.pickle").write_bytes(pickle.dumps(found))


def differences(old, new, place=()):
    """Each as a place, and what differs there."""
    if isinstance(old, pd.DataFrame) and isinstance(new, pd.DataFrame):
        old, new = dict(old.items()), dict(new.items())
    if isinstance(old, dict) and isinstance(new, dict):
        yield from (((*place, key), "new") for key in new if key not in old)
        for key in old.keys() - {"seconds"}:
            yield from differences(old[key], new.get(key, "(gone)"), (*place, key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for both in zip(old, new, strict=True):
            yield from differences(*both, place)
    elif isinstance(old, str) and isinstance(new, str):
        a, b = old.split(), new.split()
        for kind, i, j, k, n in difflib.SequenceMatcher(None, a, b, autojunk=False).get_opcodes():
            if kind != "equal":
                yield place, f"{' '.join(a[i:j])!r} is now {' '.join(b[k:n])!r}"
    elif not (old.equals(new) if isinstance(old, pd.Series) else old == new):
        yield place, "differs"


def compare(before, after):
    old, new = (pickle.loads(Path(own, "found.pickle").read_bytes()) for own in (before, after))
    found = list(differences(old, new))
    examples = {(place[2:], what): place[0] for place, what in found}
    for key, count in sorted(Counter((place[2:], what) for place, what in found).items()):
        print(f"{'.'.join(key[0])}: {key[1]} ({count} times, as in {examples[key]})")
    n_changed = sum(what != "new" for _, what in found)
    print(f"{len(old)} results compared; {n_changed} differences, besides what is new.")
    return n_changed == 0


def main():
    from benchmarks.released import printed_by, source_at

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    script = f"import runpy; runpy.run_path({__file__!r})['record']({{!r}}, {{!r}})"
    with (
        source_at(parser.parse_args().commit) as earlier,
        tempfile.TemporaryDirectory() as before,
        tempfile.TemporaryDirectory() as after,
    ):
        for source in (earlier, CHECKOUT):
            # A kernel rounds its last bit otherwise in the process that compiles it.
            printed_by("from bisbm_engine.analysis import warm_up; warm_up()", source)
        printed_by(script.format(before, None), earlier)
        printed_by(script.format(after, before), CHECKOUT)
        sys.exit(not compare(before, after))


if __name__ == "__main__":
    main()
