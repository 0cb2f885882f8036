import numpy as np
import pytest

from bisbm_engine import InputError, Inputs, Options, analyze_study, analyze_tables
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare.inspection import inspect_table
from bisbm_engine.prepare.pipeline import prepare, prepare_relations
from bisbm_engine.prepare.preview import preview_job
from bisbm_engine.read import DEFAULT_LIMITS
from bisbm_engine.read.formats import r_values
from tests.engine.read.r_files import AMOUNTS, COUNTS, FOLDER

MULTI = FOLDER / "multi.rds"


def prepared(inputs, **options):
    return prepare(inputs, Options(**options), Diagnostics())


def assert_same(ours, theirs):
    assert ours.samples == theirs.samples
    for own, other in zip(ours.tables, theirs.tables, strict=True):
        assert own.features.names == other.features.names
        np.testing.assert_allclose(own.values, other.values)


@pytest.mark.parametrize("name", ["multi.rds", "tree.rds", "workspace.RData"])
def test_one_file_gives_the_study_that_its_tables_give(name):
    file, apart = FOLDER / name, Inputs(None, COUNTS, AMOUNTS, FOLDER / "about.csv")
    expected = prepared(apart, covariates=["batch"], categorical_covariates=["batch"])
    found = prepared(Inputs(study=file), covariates=["batch"])
    assert_same(found, expected)
    # The factor's levels are numbers, and it is still a category.
    np.testing.assert_allclose(found.design.covariates, expected.design.covariates)
    assert found.rows.display_names["ASV1"] == "Blautia (ASV1)"
    assert len(prepared(Inputs(study=file), taxonomic_rank="genus").rows.names) == 6
    assert_same(prepared(Inputs(None, file, file)), prepared(apart))


def test_an_ordered_factor_orders_the_times():
    study = prepared(Inputs(None, FOLDER / "phyloseq.rds", AMOUNTS), time="season")
    assert [point.label for point in study.times] == ["dry", "wet"]


def test_further_tables_come_from_the_same_decoding(monkeypatch):
    calls, decoded = [], r_values.decoded
    monkeypatch.setattr(r_values, "decoded", lambda *a, **k: calls.append(a) or decoded(*a, **k))
    for tables in ({"immune": {"experiment": "cytokines"}}, {"cytokines": {}}):
        options = Options(tables=tables)
        relations = prepare_relations(Inputs(study=MULTI), options, Diagnostics(), DEFAULT_LIMITS)
        assert [len(relation.prepared.samples) for relation in relations] == [24, 22, 22]
    assert len(calls) == 2


def test_an_input_that_is_sent_comes_before_the_studys():
    study = prepared(Inputs(metabolites=AMOUNTS[:3], study=FOLDER / "phyloseq.rds"))
    assert (len(study.rows.names), len(study.columns.names)) == (10, 3)


def test_a_workspace_keeps_its_metadata_when_the_microbes_are_sent_apart():
    inputs = Inputs(microbes=COUNTS, study=FOLDER / "workspace.RData")
    assert "metadata" in prepared(inputs, covariates=["batch"]).records


def test_a_table_of_samples_is_not_taken_for_annotations():
    inputs = Inputs(study=FOLDER / "mapped.rds")
    assert set(prepared(inputs).records) == {"microbes", "metabolites"}
    assert "metadata" in prepared(inputs, metadata_object="map", covariates=["batch"]).records


def test_a_further_table_may_still_be_called_study():
    assert "table.study" in Inputs(None, COUNTS, AMOUNTS, tables={"study": AMOUNTS}).given


def test_visits_can_be_grouped_by_their_primary_id():
    chosen = {"microbe_object": "visits", "metabolite_object": "visits", "subject": "primary"}
    study = prepared(Inputs(study=FOLDER / "repeats.rds"), **chosen)
    assert (len(study.samples), len(set(study.subject_names))) == (24, 12)


@pytest.mark.parametrize(
    ("inputs", "options", "code"),
    [
        ({"study": FOLDER / "phyloseq.rds"}, {}, "same_table"),
        ({"study": MULTI}, {"metabolite_experiment": "gut"}, "same_table"),
        ({"study": MULTI}, {"tables": {"lipids": {}}}, "ambiguous_experiment"),
        ({"study": MULTI}, {"tables": {"a/b": {}}}, "wrong_inputs"),
        ({"study": FOLDER / "counts.csv"}, {}, "not_a_study"),
        ({"study": COUNTS}, {}, "not_a_study"),
        ({"study": MULTI, "z": COUNTS}, {}, "wrong_inputs"),
        ({"study": MULTI, "series": {"0": COUNTS}}, {}, "wrong_inputs"),
        ({"study": MULTI, "annotations": {"lipids": COUNTS}}, {}, "wrong_inputs"),
    ],
)
def test_refusals(inputs, options, code):
    with pytest.raises(InputError) as caught:
        prepared(Inputs(**inputs), **options)
    assert caught.value.code == code


def test_inspection_lists_the_choices():
    found = inspect_table(MULTI, "study")
    assert found.choices == {
        "microbe_experiment": ["gut", "metabolome", "cytokines"],
        "microbe_assay": ["counts", "relabundance"],
    }
    assert {c.name: c.kind for c in found.metadata_columns}["batch"] == "categorical"
    assert [(own.input, own.n_shared_samples) for own in found.others] == [("metabolites", 24)]


def test_a_preview_offers_the_choices_of_a_file_that_is_refused():
    preview, faults = preview_job({"study": FOLDER / "repeats.rds"}, Options(), DEFAULT_LIMITS)
    assert [fault.option for fault in faults] == ["microbe_object", "metabolite_object"]
    assert preview.choices["metabolite_object"] == ["replicates", "visits"]
    _, [fault] = preview_job({"study": FOLDER / "counts.csv"}, Options(), DEFAULT_LIMITS)
    assert (fault.code, fault.input) == ("not_a_study", "study")


def test_the_result_is_that_of_the_tables():
    options = Options(row_clusters=2, column_clusters=2, permutations=20)
    ours, theirs = analyze_study(MULTI, options), analyze_tables(COUNTS, AMOUNTS, None, options)
    np.testing.assert_array_equal(ours.z, theirs.z)
    assert ours.summary.provenance.inputs["metabolites"].name == "multi.rds"
    joint = analyze_study(MULTI, Options(permutations=20, tables={"cytokines": {}}))
    assert joint.relation("microbes:cytokines").z.shape == (10, 4)


def test_a_public_workspace_is_its_cohort(shared_data):
    names = "genera.counts", "mtb", "metadata"
    files = [shared_data / "cohorts" / "infants" / f"{name}.tsv" for name in names]
    found = prepared(Inputs(study=shared_data / "r" / "infants.RData"), subject="Subject")
    assert_same(found, prepared(Inputs(None, *files), subject="Subject"))
    assert set(found.records) == {"microbes", "metabolites", "metadata", "metabolite_annotations"}
