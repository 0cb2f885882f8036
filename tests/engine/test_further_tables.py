"""More than two tables: one clustering for each, and a result for each relation."""

from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bisbm_engine import InputError, Options, Result, analyze, analyze_tables, inspect_table
from bisbm_engine.core.nouns import nouns_for
from bisbm_engine.present import exports
from bisbm_engine.present.figures import render_figure
from bisbm_engine.simulate import simulate
from tests.engine.clusters import adjusted_rand_index

STUDY = simulate(
    "three_tables", weak_effect=0.5, overlap=0.8, n_rows=16, n_columns=20, n_cytokines=12
)
CYTOKINES = STUDY.tables["cytokines"]
NAMES = ["microbes:metabolites", "microbes:cytokines", "metabolites:cytokines"]
FEW = {"permutations": 40}


def run(further=STUDY.tables, **options):
    return analyze(replace(STUDY.inputs, tables=further), Options(**FEW | options))


@pytest.fixture(scope="module")
def result():
    return run(stability=2)


def test_each_relation_uses_the_samples_it_has_and_finds_what_its_own_job_would(result):
    summaries = result.summary.relations
    assert [(own.name, own.n_samples) for own in summaries] == list(
        zip(NAMES, (120, 96, 96), strict=True)
    )
    tables = STUDY.microbes, STUDY.metabolites, CYTOKINES
    columns = ["row", "column", "z", "q_value", "correlation_low"]
    for name, pair in zip(NAMES, combinations(tables, 2), strict=True):
        alone = analyze_tables(*pair, None, Options(**FEW))
        pd.testing.assert_frame_equal(result.edges(relation=name)[columns], alone.edges()[columns])
    assert summaries[2].n_discoveries == alone.summary.n_discoveries > 0
    assert "The metabolite and the cytokine" in result.relation(NAMES[2]).summary.hypothesis
    assert not {"relation", "relations"} & alone.summary.model_dump().keys()
    assert not {"tables", "relations"} & alone.summary.provenance.options.keys()


def test_a_table_has_one_clustering_in_all_its_relations(result):
    first, second, third = (result.relation(name).clusters for name in NAMES)
    assert (first.rows, first.columns, second.columns) == (second.rows, third.rows, third.columns)
    assert adjusted_rand_index(STUDY.row_clusters, [member.cluster for member in first.rows]) > 0.6
    assert all(member.stability is not None for member in third.columns)


@pytest.mark.release
def test_a_weak_tables_clusters_are_better_recovered():
    gains = []
    for seed in range(12):
        study = simulate("three_tables", seed)
        result, planted = analyze(study.inputs, Options(**FEW)), study.clusters["cytokines"]
        separate = [
            analyze_tables(table, study.tables["cytokines"], None, Options(**FEW))
            for table in (study.microbes, study.metabolites)
        ]
        joint, *others = (
            adjusted_rand_index(planted, own.model.column_labels)
            for own in (result.relation(NAMES[1]), *separate)
        )
        gains.append(joint - max(others))
    assert np.mean(gains) > 2 * stats.sem(gains)


def test_a_table_that_two_relations_cut_crosswise_gets_the_clusters_of_both():
    random = np.random.default_rng(0)
    drivers, signs = (
        random.normal(size=(2, 80, 1)),
        np.array([np.arange(24) % 2, np.arange(24) // 12]) * 2 - 1,
    )
    shifts = drivers[0] * signs[0], drivers[1] * signs[1]
    microbes, metabolites, fungi = (
        pd.DataFrame(random.normal(shift, size=(80, 24))).add_prefix("S", axis=0).add_prefix(prefix)
        for shift, prefix in ((sum(shifts), "t"), (drivers[0], "m"), (drivers[1], "f"))
    )
    result = analyze_tables(microbes, metabolites, None, Options(**FEW), tables={"fungi": fungi})
    assert adjusted_rand_index(signs[0] + 2 * signs[1], result.model.row_labels) == 1
    assert result.relation("fungi:microbes").summary.labels.column == "fungus"


@pytest.mark.parametrize(
    ("name", "one"),
    [("antibodies", "antibody"), ("its", "its feature"), ("virus", "virus feature")],
)
def test_a_name_is_made_singular_only_if_it_is_a_plural(name, one):
    assert nouns_for(None, name)[0] == one


def test_a_further_table_has_its_own_options_annotations_and_notes():
    counts = np.exp(CYTOKINES + 3).round().T
    counts.iloc[0, 40:] = 0
    names = pd.DataFrame({"name": ["Candida albicans"]}, ["cytokine_02"])
    own = {"kind": "taxa", "label": "yeast", "min_prevalence": 0.5, "clusters": 2}
    inputs = replace(STUDY.inputs, tables={"its": counts}, annotations={"its": names})
    options = Options(
        **FEW, tables={"its": own}, exclude_features=["cytokine_03"], relations=["its:microbes"]
    )
    result = analyze(inputs, options)
    summary = result.summary
    assert (summary.relation, summary.labels.columns) == ("microbes:its", "yeasts")
    assert (summary.n_columns, summary.column_clusters) == (10, 2)
    assert result.clusters.columns[0].display_name == "Candida albicans"
    notes = {(note.input, note.code) for note in summary.input_notes}
    assert {
        ("table.its", "mclr"),
        ("table.its", "low_prevalence"),
        ("metabolites", "unused_table"),
    } < notes
    assert analyze(inputs, Options(**summary.provenance.options)).edges().equals(result.edges())
    seen = inspect_table(counts, "table.its", options, others={"microbes": STUDY.microbes})
    assert (seen.n_shared_samples, seen.n_features_kept) == (96, 11)


def test_a_cluster_may_have_no_member_in_one_relation():
    metabolites = np.exp(STUDY.metabolites)
    metabolites.iloc[:, :5] *= np.exp(STUDY.microbes.to_numpy()[:, :4].sum(axis=1, keepdims=True))
    metabolites.iloc[:30, :5] = 0  # These five are absent where cytokines were measured.
    inputs = replace(STUDY.inputs, metabolites=metabolites, tables={"cytokines": CYTOKINES[:30]})
    result = analyze(inputs, Options(**FEW, column_clusters=4, stability=1)).relation(NAMES[2])
    [empty] = [own.cluster for own in result.clusters.row_clusters if own.size == 0]
    assert result.edges(1, row_cluster=empty).empty
    assert result.module(empty, 1).module.rows == []
    assert result.sample_scores().notna().all(axis=None)
    exports.draw_pictures(result, None, None)
    assert b"".join(exports.results_zip(result, pictures={result: {}}))


def test_a_covariate_that_only_a_third_table_tells_is_used_in_every_relation():
    microbes = np.exp(STUDY.microbes).assign(batch=["a", "b"] * 60)
    options = Options(**FEW, covariates=["batch", "sequencing_depth"])
    result = analyze(replace(STUDY.inputs, microbes=microbes), options).relation(NAMES[2])
    metadata = pd.DataFrame(
        {"batch": microbes.pop("batch"), "sequencing_depth": microbes.sum(axis=1)}
    )
    alone = analyze_tables(STUDY.metabolites, CYTOKINES, metadata, options)
    assert result.z == pytest.approx(alone.z)


def test_any_dependence_can_be_sought_among_three_tables():
    result = run(statistic="distance").relation(NAMES[1])
    assert result.summary.n_discoveries > 0
    assert result.figure("linked_modules").content().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("tables", "options", "said"),
    [
        ({"a b": CYTOKINES}, {}, "cannot be named 'a b'"),
        ({"Metadata": CYTOKINES}, {}, "cannot be named"),
        (dict.fromkeys("abcde", CYTOKINES), {}, "at most 4"),
        ({"a": CYTOKINES}, {"tables": {"b": {}}}, "names 'b', and no such table"),
        ({"a": CYTOKINES}, {"relations": ["a:b"]}, "Choose from microbes:metabolites, microbes:a"),
        ({"a": CYTOKINES}, {"tables": {"a": {"label": "microbe"}}}, "tables.a.label"),
        ({"a": CYTOKINES}, {"tables": {"a": {"clusters": 13}}}, "tables.a.clusters asks for 13"),
        ({"a": CYTOKINES}, {"tables": {"a": {"transform": "log"}}}, "set tables.a.transform to"),
        ({"a": CYTOKINES}, {"exclude_features": ["nobody"]}, "no feature has the id 'nobody'"),
        ({"a": CYTOKINES}, {"error_control": "model", "permutations": 200}, "two tables only"),
        (
            {"a": CYTOKINES[:40], "b": CYTOKINES[40:].add_prefix("b")},
            {},
            "relation a:b .* no sample id",
        ),
    ],
)
def test_a_refusal_names_the_place(tables, options, said):
    with pytest.raises(InputError, match=said):
        run(tables, **options)


def test_the_files_show_every_relation_and_the_modules_that_link_them(result, tmp_path):
    result.relation(NAMES[1]).save(tmp_path / "saved")
    opened = Result.open(tmp_path / "saved")
    exports.write_exports(opened, tmp_path)
    edges = pd.read_csv(tmp_path / "metabolites+cytokines.edges.csv")
    assert edges.column.tolist() == result.edges(relation=NAMES[2]).column.tolist()
    graph = networkx.read_graphml(tmp_path / "network.graphml")
    assert len(graph) == 16 + 20 + 12
    links = pd.DataFrame(data for *_, data in graph.edges(data=True)).groupby("relation")
    assert links.size().to_dict() == {
        own.name: own.n_discoveries for own in result.summary.relations
    }
    modules = {
        own.summary.relation: own.modules().n_discoveries.sum() for own in result.all_relations
    }
    assert links.module.count().to_dict() == modules
    assert min(modules.values()) > 0
    shown = " ".join(ElementTree.parse(tmp_path / "linked_modules.svg").getroot().itertext())
    assert all(f"{noun} clusters" in shown for noun in ("Microbe", "Metabolite", "Cytokine"))
    report = (tmp_path / "report.html").read_text()
    assert report.index("figure-linked_modules") < report.index("A cluster that links tables")
    assert "fitted jointly over 3 relations" in report


def test_an_exclusion_may_name_what_is_only_in_a_table_that_is_left_out():
    further = {"cytokines": CYTOKINES.rename(index={CYTOKINES.index[0]: "blank"})}
    left_out = {"exclude_features": ["cytokine_01"], "exclude_samples": ["blank"]}
    assert run(further, relations=NAMES[:1], **left_out).summary.n_samples == 120


def test_a_further_tables_taxa_do_not_take_the_first_tables_label():
    fungi = np.exp(CYTOKINES)
    fungi = fungi.iloc[:, :1]
    own = {
        "tables": {"fungi": {"kind": "taxa", "transform": "clr"}},
        "relations": ["microbes:fungi"],
    }
    with pytest.raises(InputError, match="one taxon is left"):
        run({"fungi": fungi}, row_label="gene", **own)


@pytest.mark.usefixtures("blank_figures")
def test_a_relation_may_keep_fewer_features_of_a_table_than_that_has_clusters(tmp_path):
    microbes = np.exp(STUDY.microbes)
    has_cytokines = microbes.index.isin(CYTOKINES.index[:60])
    microbes.loc[has_cytokines, microbes.columns[1:]] = 0
    inputs = replace(STUDY.inputs, microbes=microbes, tables={"cytokines": CYTOKINES[:60]})
    whole = analyze(inputs, Options(**FEW, microbe_transform="log", stability=2))
    result = whole.relation(NAMES[1])
    assert result.summary.n_rows == 1 < result.summary.row_clusters
    assert result.summary.structure.p_value <= 0.05
    assert all(block.q_value == 1 for block in result.blocks.blocks if not block.n_pairs)
    assert (result.modules().n_pairs > 0).all()
    assert exports.write_exports(whole, tmp_path)


def test_a_relation_that_keeps_one_feature_does_not_cap_its_tables_clusters():
    study = simulate("three_tables", n_rows=40, n_columns=60)
    microbes, cytokines = study.microbes.copy(), study.inputs.tables["cytokines"][:40].copy()
    cytokines.iloc[:, :15] += 3 * microbes.loc[cytokines.index].iloc[:, [0]].to_numpy()
    microbes.loc[cytokines.index, microbes.columns[1:]] = np.nan
    inputs = replace(study.inputs, microbes=microbes, tables={"cytokines": cytokines})
    whole = analyze(inputs, Options(**FEW, microbe_missing="not_measured"))
    thin = whole.relation(NAMES[1]).summary
    assert (thin.n_rows, thin.structure.p_value <= 0.05) == (1, True)
    assert whole.summary.row_clusters >= 4
    assert whole.summary.n_modules
    assert b"Selected" in render_figure(whole.relation(NAMES[1]), "icl", "svg")


def test_a_warning_and_a_refusal_say_what_they_concern_in_their_fields():
    stray = np.exp(CYTOKINES)
    stray.iloc[0, 0] = -1
    told = {
        name: [(w.code, w.input) for w in own.summary.warnings if w.input]
        for name, own in run({"cytokines": stray}).relations.items()
    }
    about = [("few_negative_values", "table.cytokines")]
    assert told == dict(zip(NAMES, ([], about, about), strict=True))
    with pytest.raises(InputError) as raised:
        run({"a": CYTOKINES[:40], "b": CYTOKINES[40:].add_prefix("b")})
    assert raised.value.relation == "a:b"
