"""The columns, filters and orders of the table of edges, and that each export has them."""

import csv
import io
from dataclasses import replace
from functools import cache
from typing import get_args

import networkx
import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Options, Result, analyze, analyze_tables
from bisbm_engine.align.identifiers import DATABASES, identifiers
from bisbm_engine.core.study import Features
from bisbm_engine.present import exports
from bisbm_engine.read import Reading, read_table
from bisbm_engine.result.edge_documents import Edge, EdgeQuery, SortKey
from bisbm_engine.simulate import simulate
from tests.engine.cohorts.studies import combined
from tests.engine.present.samples import released, sample
from tests.engine.rates import QUICK
from tests.engine.result.test_support import analysed, awkward_tables

RELEASED_COLUMNS = """row column row_cluster column_cluster z p_value l_value q_value q_model q_bh
q_storey q_sun_cai correlation row_display_name column_display_name correlation_low correlation_high
n_nonzero_row n_nonzero_column n_nonzero_both n_samples"""
HOSTILE_ID = "=1+<b>1</b>"


@cache
def annotated():
    samples = pd.Index([f"S{k}" for k in range(80)], name="sample")
    x, y = awkward_tables(np.random.default_rng(1), 80, 14)
    y[:, 0] = 1 + x[:, 0] / x.sum(axis=1)
    microbes, metabolites = (
        pd.DataFrame(values, samples).add_prefix(prefix)
        for values, prefix in ((x, "taxon"), (y, "acid"))
    )
    compounds = {"HMDB_ID": [HOSTILE_ID, "NA", *["HMDB0000039"] * 12], "KEGG": ["NA"] * 14}
    return analyze_tables(
        microbes,
        metabolites,
        options=Options(**QUICK),
        microbe_annotations=pd.DataFrame({"taxid": range(816, 830)}, microbes.columns),
        metabolite_annotations=pd.DataFrame(compounds, metabolites.columns),
    )


def assert_lists(found, expected):
    assert len(expected)
    pd.testing.assert_frame_equal(found, expected.reset_index(drop=True))


def test_new_columns_follow_the_released_ones_and_all_are_documented():
    assert list(annotated().edges()) == [
        *RELEASED_COLUMNS.split(),
        *("z_specific", "q_specific", "rests_on", "row_mean_abundance", "column_mean_abundance"),
        *("row_ncbi_taxon", "column_hmdb"),
    ]
    series = analyze(simulate("dynamic_scores", n_rows=10, n_columns=10).inputs)
    assert list(series.edges())[-2:] == ["z_change", "q_change"]
    results = annotated(), analysed("compare", False), sample("hostile"), series
    results += combined("tables"), combined("compare")
    columns = {name for own in results for name in own.edge_records(own.edges(1).head(1))[0]}
    ids = {f"{side}_{database}" for side in ("row", "column") for database in DATABASES}
    assert columns | ids == set(Edge.model_fields)
    assert set(get_args(SortKey)) <= {name for own in results for name in own.edge_table.columns}
    assert [name for name in Edge.model_fields if name[:2] == "q_"][:2] == ["q_value", "q_specific"]


def test_an_edge_has_its_features_means_and_ids_and_its_specific_score():
    result = annotated()
    edge = result.pair("taxon2", "acid0").edge
    assert edge.row_mean_abundance == result.study.rows.mean_abundance["taxon2"]
    assert edge.column_mean_abundance == result.study.columns.mean_abundance["acid0"]
    assert (edge.row_ncbi_taxon, edge.column_hmdb) == ("818", HOSTILE_ID)
    assert result.pair("taxon2", "acid1").edge.column_hmdb is None
    specific = result.part("specific")
    assert edge.z_specific == specific.z[2, 0]
    assert edge.q_specific == specific.q_values(np.array([2 * result.z.shape[1]]))


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize(
    "sort", [key for key in get_args(SortKey) if key.endswith(("specific", "abundance", "_z"))]
)
def test_the_list_sorts_by_a_column_or_its_size(sort, descending):
    expected = annotated().edges(1)
    expected = expected.sort_values(
        sort.removeprefix("abs_"),
        key=abs if sort.startswith("abs_") else None,
        ascending=not descending,
        kind="stable",
    )
    assert_lists(annotated().edges(1, sort=sort, descending=descending), expected)


@pytest.mark.parametrize(
    ("design", "size"),
    [
        ("plain", "abs(correlation)"),
        ("compare", "abs(correlation_first - correlation_second)"),
        ("distance", "correlation * (correlation > 0)"),
    ],
)
def test_the_size_of_a_correlation_filters_and_sorts(design, size):
    result = analysed(design, False)
    edges = result.edges(1)
    sizes = edges.eval(size)
    assert_lists(result.edges(1, min_correlation=sizes.median()), edges[sizes >= sizes.median()])
    order = np.argsort(-sizes, kind="stable")
    assert_lists(result.edges(1, sort="abs_correlation", descending=True), edges.iloc[order])


def test_filters_combine_and_the_sign_is_that_of_the_lists_own_score():
    result, filters = annotated(), {"min_correlation": 0.2, "max_q_specific": 0.99}
    for method, score in (("bisbm", "z"), ("specific", "z_specific")):
        edges = result.edges(1, method)
        assert (edges.z * edges.z_specific < 0).any()
        assert_lists(result.edges(1, method, sign="negative"), edges[edges[score] < 0])
        assert_lists(
            result.edges(1, method, sign="positive", rests_on="amounts", **filters),
            edges.query(
                f"{score} > 0 and rests_on == 'amounts' and abs(correlation) >= 0.2 "
                "and q_specific <= 0.99"
            ),
        )
    assert result.edges(search="nothing", rests_on="presence", sort="abs_z").empty


@pytest.mark.parametrize("sorted_whole", [0, 10**6])
def test_specific_links_are_a_list_of_their_own(sorted_whole, monkeypatch, tmp_path):
    monkeypatch.setattr("bisbm_engine.result.pairs._SORTED_WHOLE", sorted_whole)
    annotated().save(tmp_path)
    result = Result.open(tmp_path)
    everything = annotated().edges(1).sort_values("z_specific", key=abs, ascending=False)
    for alpha in (0.05, 0.6, 1):
        assert_lists(result.edges(alpha, "specific"), everything[everything.q_specific <= alpha])
        if alpha == 0.05:
            assert (result.edge_table.held_bytes < 2 * result.z.size) == (not sorted_whole)
    assert "specific" not in result.summary.discoveries_by_method


def test_a_pair_with_no_specific_score_is_no_specific_link_and_sorts_last():
    specific = annotated().part("specific")
    z = np.array(specific.z)
    z[0] = np.nan
    result = replace(annotated(), parts=annotated().parts | {"specific": replace(specific, z=z)})
    assert "taxon0" not in {*result.edges(1, "specific").row, *result.edges(max_q_specific=1).row}
    for descending in (False, True):
        assert result.edges(1, sort="z_specific", descending=descending).row.iloc[-1] == "taxon0"
    assert result.pair("taxon0", "acid0").edge.q_specific is None
    assert b"nan<" not in b"".join(exports.network_graphml(result, EdgeQuery(alpha=1)))


@pytest.mark.parametrize(
    "query", [{"method": "specific"}, {"max_q_specific": 0.1}, {"sort": "abs_z_specific"}]
)
def test_a_result_without_specific_links_gives_the_parts_own_reason(query):
    for result in (analysed("compare", False), sample("hostile"), released()[0]):
        with pytest.raises(InputError) as raised:
            exports.edges_csv(result, EdgeQuery(**query))
        assert raised.value.code == "no_specific"
        assert result.summary.unavailable["specific"] in str(raised.value)


@pytest.mark.parametrize(
    ("case", "query", "words"),
    [
        ("gamma", {"sign": "positive"}, "no direction"),
        ("hostile", {"min_correlation": 0}, "send the tables"),
        ("hostile", {"rests_on": "amounts"}, "Send the tables"),
        ("hostile", {"sort": "row_mean_abundance"}, "Sort by another"),
    ],
)
def test_what_has_no_meaning_is_refused_before_anything_is_sent(case, query, words):
    with pytest.raises(InputError, match=words) as raised:
        exports.edges_csv(sample(case), EdgeQuery(**query))
    assert raised.value.option in query


def test_every_export_has_the_new_columns_and_keeps_text_as_text():
    result, query = annotated(), EdgeQuery(alpha=1, method="specific", column="acid0")
    edges = result.select_edges(query)
    rows = [*csv.DictReader(io.StringIO(b"".join(exports.edges_csv(result, query)).decode()))]
    assert {row["column_hmdb"] for row in rows} == {f"'{HOSTILE_ID}"}
    assert [row["rests_on"] for row in rows] == edges.rests_on.fillna("").tolist()
    assert_lists(pd.read_parquet(io.BytesIO(b"".join(exports.edges_parquet(result, query)))), edges)

    graph = networkx.parse_graphml(b"".join(exports.network_graphml(result, query)))
    assert graph.nodes["metabolite_1"]["hmdb"] == HOSTILE_ID
    assert "hmdb" not in graph.nodes["metabolite_2"]
    nodes = {node["name"]: id for id, node in graph.nodes(data=True)}
    for edge in edges.itertuples():
        link = graph.edges[nodes[edge.row], "metabolite_1"]
        assert graph.nodes[nodes[edge.row]]["mean_abundance"] == edge.row_mean_abundance
        assert (link["q_specific"], link["weight"]) == (edge.q_specific, abs(edge.z_specific))
        assert link["sign"] == ("positive" if edge.z_specific > 0 else "negative")
        assert link.get("rests_on") == (edge.rests_on if edge.p_value <= 0.05 else None)


def test_the_reports_table_has_them_too():
    table = annotated().report(samples=False).partition('id="edges"')[2].partition("</table>")[0]
    for text in ("Rests on", "amounts", "Specific q", "mean 0.", "; NCBI taxon 8", "; HMDB0000039"):
        assert text in table
    assert "HMDB =1+&lt;b&gt;1&lt;/b&gt;</small>" in table


@pytest.mark.parametrize(
    ("annotations", "expected"),
    [
        ({"HMDB": "NA", "hmdb_id": " HMDB0000039"}, {"hmdb": "HMDB0000039"}),
        ({"KEGG compound ID": "C00246,C02632", "KEGG pathway": "x"}, {"kegg": "C00246,C02632"}),
        ({"PubChem CID": "264.0", "CAS No.": "107-92-6"}, {"pubchem": "264", "cas": "107-92-6"}),
        ({"INCHIKEY": "FERIUCNN", "InChI": "InChI=1S/C4"}, {"inchikey": "FERIUCNN"}),
        ({"NCBI_tax_id": "2|976|200643"}, {"ncbi_taxon": "200643"}),
        ({"NCBI_tax_id": "2|976|", "case": "1", "ChEBI": "-", "Chem.ID": "7"}, {}),
        ({"database_identifier": "CHEBI:30772", "taxid": "9606"}, {"chebi": "CHEBI:30772"}),
    ],
)
def test_ids_are_recognised_by_their_headings(annotations, expected):
    found = identifiers(Features(["a", "b"], annotations={"a": annotations}))
    assert found == {database: {"a": id} for database, id in expected.items()}


@pytest.mark.parametrize(
    ("path", "databases"),
    [
        ("exports/metabolon_v1.xlsx", {"hmdb", "kegg"}),
        ("exports/msdial.txt", {"inchikey"}),
        ("exports/mwtab.json", {"pubchem"}),
        ("exports/MTBLS263.mztab", {"chebi"}),
        ("formats/metaphlan3/merged_abundance_table.txt", {"ncbi_taxon"}),
    ],
)
def test_real_exports_have_their_ids(shared_data, path, databases):
    table = read_table(shared_data / path, Reading("metabolites"))[0]
    names = [str(at) for at in range(len(table.row_ids))]
    annotations = pd.DataFrame(table.row_labels, names).to_dict("index")
    assert set(identifiers(Features(names, annotations=annotations))) == databases
