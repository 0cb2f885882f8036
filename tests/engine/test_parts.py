"""What every part of a result must do. A new one is held to this by being in `PARTS`."""

import io
import json
import subprocess
import sys
import zipfile
from dataclasses import dataclass, is_dataclass, replace
from functools import cache
from html import unescape
from pathlib import Path
from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel, TypeAdapter

from bisbm_engine import BisbmError, InputError, Options, Result, analyze
from bisbm_engine.core.arrays import Floats
from bisbm_engine.parts import PARTS
from bisbm_engine.parts.part import Part, needs_tables
from bisbm_engine.present.exports import results_zip
from bisbm_engine.present.report import render_report
from bisbm_engine.result.study import StoredStudy
from bisbm_engine.simulate import simulate
from bisbm_engine.storage import upgrade
from bisbm_engine.storage.folder import FORMAT_VERSION
from tests.engine.cohorts.studies import combined
from tests.engine.present.samples import released

pytestmark = pytest.mark.usefixtures("blank_figures")

SIZE = {"n_rows": 16, "n_columns": 24}
FEW = {"permutations": 40}
OVERRIDES = {
    "shapes": {"n_pairs": 6},
    "scattered": {"n_pairs": 6},
    "dynamic": {"n_rows": 30, "n_columns": 30, "moved": 0.1},
}
JOBS = {
    "z-matrix": ("blocks", {"stability": 2}),
    "tables": ("factors_strong", FEW | {"stability": 2}),
    "lone pairs": ("scattered", FEW),
    "the model's rule": ("factors_strong", {"error_control": "model"}),
    "nothing found": ("repeated", FEW),
    "distance": ("shapes", FEW),
    "three tables": ("three_tables", FEW | {"stability": 2}),
    "over time": ("dynamic", FEW | {"outcome": "phenotype", "stability": 2}),
    "series": ("dynamic_scores", {}),
}


def run(job):
    scenario, options = JOBS[job]
    study = simulate(scenario, **SIZE | OVERRIDES.get(scenario, {}))
    if "outcome" in options:
        phenotype = np.log1p(study.microbes.iloc[:, 0]).rank()
        study = replace(study, metadata=study.metadata.assign(phenotype=phenotype))
    return analyze(study.inputs, Options(**study.options | options))


computed = cache(run)


def every_result():
    combinations = map(combined, ("tables", "compare", "scores"))
    return [own for job in JOBS for own in computed(job).all_relations] + [
        *combinations,
        *released(),
    ]


def files_of(result):
    with zipfile.ZipFile(
        io.BytesIO(b"".join(results_zip(result, pictures={result: {}})))
    ) as zipped:
        return {name: zipped.read(name) for name in zipped.namelist()}


def files_for(part):
    return {f"{name}.json" for name in part.documents} | {f"{name}.csv" for name in part.tables}


def report(result):
    return unescape(render_report(result))


def stored(form, value):
    """As text, in which NaN equals itself."""
    return repr(TypeAdapter(form).dump_python(value, context=lambda own: np.asarray(own).tobytes()))


def assert_keeps_the_contract(part, result, folder):
    result.save(folder)
    opened, files, page = (
        Result.open(folder).relation(result.summary.relation),
        files_of(result),
        report(result),
    )
    assert opened.summary == result.summary
    assert stored(StoredStudy, opened.study) == stored(StoredStudy, result.study)
    assert files_of(opened) == files
    assert not result.data or f">{result.data.ids[0]}<" not in page
    if part.name in result.parts:
        assert part.name not in result.summary.unavailable
        assert stored(part.form, opened.part(part.name)) == stored(
            part.form, result.part(part.name)
        )
        assert files_for(part) <= set(files)
        for name in part.tables:
            exported, table = pd.read_csv(io.BytesIO(files[f"{name}.csv"])), opened.table(name)
            numbers = table.select_dtypes("number")
            assert (list(exported), len(exported)) == (list(table), len(table))
            np.testing.assert_allclose(exported[list(numbers)].astype(float), numbers.astype(float))
        assert part.about in page
        assert part.method(result.summary) in page
    else:
        reason = json.loads(files["result.json"])["unavailable"][part.name]
        assert reason.endswith(".")
        assert reason in page
        with pytest.raises(InputError) as raised:
            opened.part(part.name)
        assert (raised.value.code, reason in raised.value.message) == (f"no_{part.name}", True)
        assert files_for(part) & set(files) == (files_for(part) if part.always_exported else set())


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.name)
def test_a_part_is_saved_exported_and_reported_or_else_explained(part, tmp_path):
    results = every_result()
    having = [result for result in results if part.name in result.parts]
    assert having
    assert all(any(len(result.table(name)) for result in having) for name in part.tables)
    for result in results:
        assert_keeps_the_contract(part, result, tmp_path)


def fields_of(form):
    """Names and types. Of a type that has no fields, only its kind: `Literal`'s values may grow."""
    is_model = isinstance(form, type) and issubclass(form, BaseModel)
    if is_model or is_dataclass(form):
        types = (
            {n: f.annotation for n, f in form.model_fields.items()}
            if is_model
            else get_type_hints(form)
        )
        return f"({' '.join(f'{name}:{fields_of(own)}' for name, own in types.items())})"
    origin, inner = get_origin(form), [*map(fields_of, get_args(form))]
    if origin is Annotated:
        return inner[0]
    if origin in (Union, UnionType):
        return "|".join(inner)
    name = getattr(origin or form, "__name__", "...")
    return f"{name}[{','.join(inner)}]" if origin not in (None, Literal, np.ndarray) else name


def test_no_stored_field_changes_without_its_version():
    """If this fails, raise that version, add its step to upgrade.py, and add a line to the file."""
    forms = [("study", FORMAT_VERSION, StoredStudy), *((p.name, p.version, p.form) for p in PARTS)]
    known = Path(__file__).with_name("stored_forms.txt").read_text().splitlines()
    assert len({tuple(line.split()[:2]) for line in known}) == len(known)
    for name, version, form in forms:
        assert f"{name} {version} {fields_of(form)}" in known


@dataclass(frozen=True)
class Extremes:
    by_row: Floats
    note: str | None
    unknown: float = np.nan


EXTREMES = Part(
    name="extremes",
    about="Each microbe's largest calibrated score.",
    form=Extremes,
    why_not=needs_tables,
    stage="searching",
    compute=lambda work, _: Extremes(work.result.study.calibrated.max(axis=1), None),
    tables={
        "extremes": lambda result, _: [
            pd.DataFrame({"row": result.study.rows.names, "z": result.part("extremes").by_row})
        ]
    },
    method=lambda _: "Extremes were listed (Gumbel 1958).",
    references=["Gumbel EJ (1958). Statistics of Extremes."],
)


@pytest.fixture
def register():
    usual = PARTS.copy()

    def register(*parts):
        PARTS[:] = [*usual, *parts]

    yield register
    register()


def test_a_new_analysis_needs_only_its_part_and_its_place_in_the_list(register, tmp_path):
    computed("tables").save(tmp_path / "earlier")
    register(EXTREMES)
    tables, earlier = run("tables"), Result.open(tmp_path / "earlier")
    for result in (tables, run("z-matrix"), earlier):
        assert_keeps_the_contract(EXTREMES, result, tmp_path)
    assert tables.table("extremes").z.tolist() == tables.study.calibrated.max(axis=1).tolist()
    assert all(text in report(tables) for text in ("Statistics of Extremes", "<td>microbe_16</td>"))
    assert "Run the analysis again" in earlier.summary.unavailable["extremes"]


def test_a_part_is_upgraded_by_its_version_and_a_newer_one_is_refused(
    register, tmp_path, monkeypatch
):
    register(EXTREMES)
    run("tables").save(tmp_path)
    register(replace(EXTREMES, version=2))
    monkeypatch.setitem(upgrade.PART_STEPS, ("extremes", 1), lambda old, _: old | {"note": "up"})
    upgraded = Result.open(tmp_path)
    assert upgraded.part("extremes").note == "up"
    upgraded.save(tmp_path)
    for known in ([EXTREMES], []):
        register(*known)
        with pytest.raises(BisbmError, match="newer"):
            Result.open(tmp_path)


@pytest.mark.parametrize("job", ["tables", "nothing found"])
def test_the_stored_study_gives_the_stored_scores_again(job, tmp_path):
    computed(job).save(tmp_path)
    study = Result.open(tmp_path).study
    np.testing.assert_allclose(study.samples.scorer().observed().z, study.z, atol=1e-12)
    assert np.corrcoef(study.calibrated.ravel(), study.z.ravel())[0, 1] > 0.99


def test_opening_a_result_and_reading_every_part_needs_no_numba(tmp_path):
    computed("over time").save(tmp_path)
    script = (
        "import sys; from bisbm_engine import Result; from bisbm_engine.parts import PARTS; "
        f"result = Result.open({str(tmp_path)!r}); "
        "[result.table(n) for part in PARTS if part.name in result.parts for n in part.tables]; "
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
