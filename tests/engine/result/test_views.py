"""A pair, a module and a comparison, as a notebook shows them."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bisbm_engine import InputError, Inputs, Options, Result, analyze_tables
from bisbm_engine.present import exports
from bisbm_engine.result.comparison import Compared
from bisbm_engine.transform.scales import mclr
from tests.engine.present.samples import driven, driven_tables, sample, without_samples
from tests.engine.rates import QUICK

AS_THEY_ARE = {"microbe_transform": "none", "metabolite_transform": "none"}


@pytest.fixture(scope="module")
def tables():
    """`amounts`, `presence` and `outlier` each go with their namesake, for that reason."""
    random = np.random.default_rng(0)
    x, y = random.uniform(1, 3, size=(2, 80, 4))
    y[:, 0] += x[:, 0]
    x[::2, 1], y[::2, 1] = 0, 0
    x[7, 2], y[7, 2] = 9, 9
    y[:3, 3] = np.nan
    samples = pd.Index([f"S{k}" for k in range(80)], name="sample")
    names = ["amounts", "presence", "outlier", "noise"]
    metadata = {"age": random.normal(size=80), "who": np.arange(80) // 4}
    metadata["arm"] = np.repeat(["a", "b"], 40)
    return [pd.DataFrame(t, samples, names) for t in (x, y)] + [pd.DataFrame(metadata, samples)]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"statistic": "pearson", "covariates": ["age"]},
        {"subject": "who"},
        {"compare": {"column": "arm", "first": ["b"], "second": ["a"]}},
    ],
)
def test_a_pairs_points_have_its_correlation_and_the_values_that_were_sent(tables, options):
    options = options | {"metabolite_missing": "absent"}
    view = analyze_tables(*tables, Options(**QUICK, **options)).pair("presence", "noise")
    points = pd.DataFrame(point.model_dump() for point in view.samples).set_index("sample")
    assert not view.discovered
    for column, sent in (("x_measured", tables[0].presence), ("y_measured", tables[1].noise)):
        assert np.array_equal(points[column], sent[points.index], equal_nan=True)
    edge = view.edge
    assert (edge.n_nonzero_row, edge.n_nonzero_column, edge.n_nonzero_both) == (40, 77, 39)
    groups = [points[points.group == group] for group in view.groups] or [points]
    correlations = [edge.correlation_first, edge.correlation_second]
    expected = correlations if view.groups else [edge.correlation]
    assert [group.x.corr(group.y) for group in groups] == pytest.approx(expected, abs=1e-6)
    assert points.subject.nunique() == (20 if "subject" in options else 0)
    ages = next(column for column in view.metadata if column.name == "age")
    assert ages.values == pytest.approx(tables[2].age[points.index].tolist())


def test_a_pair_says_what_it_rests_on(tables):
    result = analyze_tables(*tables, Options(statistic="pearson", **AS_THEY_ARE, **QUICK))
    support = {name: result.pair(name, name).support for name in tables[0]}
    assert {name: each.rests_on for name, each in support.items()} == {
        "amounts": [],
        "presence": ["presence"],
        "outlier": ["few_samples"],
        "noise": [],
    }
    assert support["outlier"].influential_samples == ["S7"]
    present = [table.presence[1::2] for table in tables[:2]]
    assert support["presence"].correlation_where_present == pytest.approx(
        present[0].corr(present[1]), abs=1e-6
    )


def test_a_z_matrix_has_a_pair_but_says_why_it_has_no_points():
    view = sample("hostile").pair("$x^$", "compound3")
    assert (view.samples, view.edge.z) == ([], sample("hostile").z[0, 9])
    assert "z-matrix" in view.no_samples
    result = sample("gaps_and_outliers")
    i, j = np.argwhere(np.isnan(result.z))[0]
    with pytest.raises(InputError, match="no score"):
        result.pair(result.names[0].ids[i], result.names[1].ids[j])


def test_a_module_has_its_sample_scores_and_the_classes_that_it_is_rich_in():
    classes = pd.DataFrame(
        {"class": ["bile acid"] * 7 + ["sugar", "lipid"] * 5 + ["sugar"], "mass": range(18)},
        [f"acid{k}" for k in range(18)],
    )
    result = analyze_tables(*driven_tables(), metabolite_annotations=classes)
    first = result.select_modules().items[0]
    view = result.module(first.row_cluster, first.column_cluster)
    assert (view.module, view.is_module) == (first, True)
    scores = result.sample_scores()[f"column_cluster_{first.column_cluster}"]
    assert {point.sample: point.y for point in view.samples} == scores.to_dict()
    [rich], held = first.column_classes, classes["class"][first.columns].eq("bile acid").sum()
    assert (rich.field, rich.value, rich.n_members) == ("class", "bile acid", held)
    assert rich.q_value == pytest.approx(
        3 * stats.hypergeom.sf(held - 1, 18, 7, len(first.columns))
    )


def test_a_comparison_matches_pairs_by_id():
    this = driven()
    options = Options(covariates=["height"], exclude_features=["taxon4"], alpha=0.3)
    other = analyze_tables(*driven_tables(), options)
    ours, theirs = (set(zip(r.edges().row, r.edges().column, strict=True)) for r in (this, other))
    expected = {"both": ours & theirs, "only_this": ours - theirs, "only_other": theirs - ours}
    lists = this.compare(other).groupby("found_in")
    assert {name: set(zip(e.row, e.column, strict=True)) for name, e in lists} == expected
    document = Compared(this, other).document(limit=2)
    assert [document.n_both, document.n_only_this, document.n_only_other] == [
        len(pairs) for pairs in expected.values()
    ]
    assert document.n_untested_in_other == len(this.edges(row="taxon4")) > 0
    assert document.options["covariates"] == [[], ["height"]]
    edge = document.both[1]
    assert edge.z_other == other.pair(edge.row, edge.column).edge.z != edge.z_this


def test_samples_are_restored_only_from_the_inputs_that_gave_the_result(tmp_path):
    result, (microbes, metabolites, metadata) = driven(), driven_tables()
    bare = without_samples(result, tmp_path)
    assert "Run the analysis again" in bare.pair("taxon0", "acid0").no_samples
    restored = bare.with_samples(Inputs(None, microbes, metabolites, metadata))
    assert restored.pair("taxon0", "acid0") == result.pair("taxon0", "acid0")
    metabolites.iloc[:2, -1] = 5, -5
    assert bare.with_samples(Inputs(None, microbes, metabolites, metadata)).data is None


def test_a_result_shows_itself_and_saves_its_figures(tmp_path):
    driven().save(tmp_path / "result")
    result = Result.open(tmp_path / "result")
    assert f"{result.summary.n_discoveries} of 252 pairs" in result._repr_html_()
    assert "<i>" not in result._repr_html_()
    picture = result.figure("pair", row="taxon0", column="acid0", width=85)
    assert picture._repr_png_()[0].startswith(b"\x89PNG")
    assert picture.save(tmp_path / "pair.pdf").read_bytes().startswith(b"%PDF")
    assert result.clusters_frame().groupby("type").size().to_dict() == {
        "microbe": 14,
        "metabolite": 18,
    }
    assert result.blocks_frame().n_discoveries.sum() == result.summary.n_discoveries


def test_labels_replace_microbe_and_metabolite_in_all_that_a_reader_sees(tmp_path):
    genes, cytokines, metadata = driven_tables()
    genes = np.exp(genes.add_prefix("g").rename(columns=lambda name: name.replace("taxon", "")))
    genes.iloc[5:, -1] = 0
    options = {"row_label": "gene", "column_label": "cytokine", "microbe_transform": "log"}
    result = analyze_tables(genes, cytokines, metadata, Options(**options, permutations=40))
    exports.write_exports(result, tmp_path)
    seen = {"notebook": result._repr_html_()}
    for name in ("report.html", "clusters.csv", "modules.csv", "network.graphml"):
        seen[name] = re.sub(r"base64,[^\"]*|<li>.*?</li>", "", (tmp_path / name).read_text())
    for file in tmp_path.glob("*.svg"):
        seen[file.name] = " ".join(ElementTree.parse(file).getroot().itertext())
    # An option's name, which has an underscore, is still needed to set it.
    found = {
        n: re.findall(r"(?i).{0,30}\b(?:microb|metabolit|tax)[a-z]*\b", t) for n, t in seen.items()
    }
    assert {name: words for name, words in found.items() if words} == {}
    assert "13 genes against 18 cytokines" in seen["report.html"]


def test_presence_in_a_comparison_counts_the_group_that_has_too_few(tables):
    x, y, metadata = (table.copy() for table in tables)
    x.iloc[3:40, 0] = 0
    y.iloc[:3, 0] = 0.5
    compare = {"column": "arm", "first": ["a"], "second": ["b"]}
    result = analyze_tables(x, y, metadata, Options(compare=compare, **AS_THEY_ARE, **QUICK))
    assert "only 3 samples of one group" in result.pair("amounts", "amounts").support.message


def test_a_pairs_figure_has_levels_in_the_order_of_their_numbers_and_names_a_log_axis(tables):
    x, y, metadata = tables
    metadata = metadata.assign(month=[12, 2, -1, 4] * 20)
    result = analyze_tables(100**x, y, metadata, Options(**AS_THEY_ARE, **QUICK))
    svg = result.figure("pair", row="amounts", column="noise", colour_by="month").content("svg")
    texts = [text.strip() for text in ElementTree.fromstring(svg).itertext()]
    assert [*filter(None, texts[texts.index("month:") :])][1:5] == ["-1", "2", "4", "12"]
    assert [t for t in texts if t.endswith("(log)")] == ["amounts (log)"]


def test_samples_are_restored_to_a_result_whose_gaps_were_all_imputed(tables, tmp_path):
    microbes, metabolites = tables[0].copy(), tables[1]
    microbes.iloc[5, 0] = np.nan
    logs = pd.DataFrame(mclr(microbes.fillna(0).to_numpy()), microbes.index, microbes.columns)
    filled = logs.mask(microbes.isna()).pipe(lambda table: table.fillna(table.median()))
    options = Options(**QUICK, microbe_transform="none", metabolite_missing="absent")
    old = without_samples(analyze_tables(filled, metabolites, None, options), tmp_path)
    stored = old.summary.provenance.options
    for name in ("microbe_transform", "microbe_missing", "metabolite_missing"):
        del stored[name]
    assert old.with_samples(Inputs(None, microbes, metabolites)).data is not None
