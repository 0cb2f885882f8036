"""The plan says what was read, its alternatives work, and a stored one is followed."""

from dataclasses import replace

import numpy as np
import pytest

from bisbm_engine import InputError, Options, inspect_table
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.inputs import InputFile
from bisbm_engine.core.reading_plan import InputRecord
from bisbm_engine.prepare.reading import read_inputs
from bisbm_engine.read import DEFAULT_LIMITS
from tests.engine.read.exports import ARMS, NAMES, PARTNER, SAMPLES, VENDORS, by_sample, study, text

AGES = [31, 44, 58, 29, 61, 37, 50, 42]
MARGINS = text(
    [
        ["sample", "tube", "arm", "Age", *NAMES, "Total"],
        *by_sample(lambda at: [SAMPLES[at], f"t{at}", ARMS[at], AGES[at]], lambda at: [9]),
    ]
)


@pytest.fixture
def sources(tmp_path):
    def sources(content):
        metadata = text([["arm", "id"], *zip(ARMS, SAMPLES, strict=True)])
        files = {
            "microbes": PARTNER.to_csv().encode(),
            "metabolites": content,
            "metadata": metadata,
        }
        for name, own in files.items():
            (tmp_path / name).write_bytes(own)
        return {name: InputFile(tmp_path / name, name) for name in files}

    return sources


def read(sources, earlier=None, **options):
    said = Diagnostics()
    found = read_inputs(
        sources, Options(**options), said, DEFAULT_LIMITS, needs_metadata=True, earlier=earlier
    )
    return found, said


def stored(records):
    return {n: InputRecord.model_validate_json(own.model_dump_json()) for n, own in records.items()}


def test_every_line_has_a_role_and_a_rule(sources):
    plan = read(sources(MARGINS))[0].records["metabolites"].plan
    assert (plan.samples.axis, plan.samples.lines, plan.basis) == ("rows", "2-9", "shared_ids")
    assert plan.features.lines == "5-9"
    assert {own.lines: (own.role, own.rule) for own in plan.features.set_aside} == {
        "1": ("ids", "ids"),
        "2-3": ("metadata", "text"),
        "4": ("metadata", "metadata_name"),
        "10": ("left_out", "totals"),
    }


@pytest.mark.parametrize("content", [MARGINS, *VENDORS.values()], ids=["margins", *VENDORS])
def test_a_stored_plan_gives_the_same_table_and_notes_with_nothing_guessed(
    sources, monkeypatch, content
):
    files = sources(content)
    first, said = read(files)
    for guess in ("read.plan.planner.Planner.question", "prepare.reading.locate_ids"):
        monkeypatch.delattr(f"bisbm_engine.{guess}")
    again, said_again = read(files, stored(first.records))
    for one, other in zip(first.tables, again.tables, strict=True):
        np.testing.assert_array_equal(one.table.values, other.table.values)
        assert replace(one.table, values=None) == replace(other.table, values=None)
    assert (again.records, again.metadata) == (first.records, first.metadata)
    assert sorted(map(str, said.notes)) == sorted(map(str, said_again.notes))
    assert said.warnings == said_again.warnings


def test_a_stored_plan_holds_until_an_option_or_the_file_changes(sources):
    files = sources(MARGINS)
    records = stored(read(files)[0].records)
    plan = records["metabolites"].plan
    plan = plan.model_copy(update={"features": plan.features.model_copy(update={"lines": "5,7-9"})})
    records["metabolites"] = records["metabolites"].model_copy(update={"plan": plan})

    def features(files, **options):
        return read(files, records, **options)[0].tables[1].table.column_ids

    assert features(files, alpha=0.2, covariates=["arm"]) == [NAMES[0], *NAMES[2:]]
    assert features(files, keep_features=["Age"]) == ["Age", *NAMES]
    assert features(sources(MARGINS + b"\n")) == NAMES


@pytest.mark.parametrize("name", ["margins", "progenesis", "lipidsearch"])
def test_each_alternative_changes_what_is_read(tmp_path, name):
    (path := tmp_path / "table").write_bytes(VENDORS.get(name, MARGINS))
    first = inspect_table(path, "metabolites")
    assert first.plan.alternatives
    for alternative in first.plan.alternatives:
        plan = inspect_table(path, "metabolites", Options(**alternative.options)).plan
        assert (plan.samples, plan.features) != (first.plan.samples, first.plan.features)


@pytest.mark.parametrize("is_turned", [False, True])
def test_a_refusal_offers_the_cells_of_each_likely_plan(tmp_path, is_turned):
    rows = [["id", *NAMES], *by_sample(lambda at: [SAMPLES[at]])]
    rows = [[*row[:4], word, *row[4:]] for row, word in zip(rows, ["arm", *ARMS], strict=True)]
    content = text(zip(*rows, strict=True) if is_turned else rows)
    with pytest.raises(InputError, match="text parts the") as caught:
        study(tmp_path, content)
    cures = ({caught.value.option: cells} for cells in caught.value.choices)
    assert [[*study(tmp_path, content, **own).frame.index] for own in cures] == [
        NAMES[:3],
        NAMES[3:],
    ]
