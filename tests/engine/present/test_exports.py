import csv
import io
import json
import zipfile
from dataclasses import replace
from unittest import mock

import networkx
import numpy as np
import pandas as pd
import pytest

from bisbm_engine import Options, analyze_tables
from bisbm_engine.present import exports
from bisbm_engine.present.figures import FIGURES, drawing, render_figure
from bisbm_engine.result.edge_documents import EdgeQuery
from tests.engine.present.samples import driven, released, sample

NAMES = ["=SUM(A1)", "-2-hydroxy", "<script>&", 'a "b",\r\nc', "x;y\tz", "007", "NA", "bell\a"]
EVERYTHING = EdgeQuery(alpha=1)


@pytest.fixture(scope="module")
def result():
    random = np.random.default_rng(0)
    microbes, metabolites = random.normal(size=(2, 8, 40))
    shared = 3 * random.normal(size=40)
    samples = [f"S{number}" for number in range(40)]
    microbes[:4] += shared
    metabolites[:4] -= shared
    tables = [
        pd.DataFrame(values, pd.Index(NAMES, name="feature"), samples)
        for values in (microbes, metabolites)
    ]
    tables[0].insert(0, "class", ["@acid", "sugar"] * 4)
    return analyze_tables(
        *tables, None, Options(row_clusters=2, column_clusters=2, permutations=40)
    )


def rows_of(pieces, delimiter=","):
    text = io.StringIO(b"".join(pieces).decode(), newline="")
    return list(csv.DictReader(text, delimiter=delimiter))


@pytest.mark.parametrize(
    ("export", "delimiter"), [(exports.edges_csv, ","), (exports.edges_tsv, "\t")]
)
def test_no_name_runs_as_a_formula_and_numbers_stay_exact(result, export, delimiter):
    rows = rows_of(export(result, EVERYTHING), delimiter)
    assert {row["row"] for row in rows} == {"'=SUM(A1)", "'-2-hydroxy", *NAMES[2:]}
    assert [float(row["z"]) for row in rows] == result.edges(1).z.tolist()


@pytest.mark.parametrize("query", [{"alpha": 1}, {"search": "nothing"}])
def test_parquet_keeps_everything_exactly(result, query):
    content = b"".join(exports.edges_parquet(result, EdgeQuery(**query)))
    pd.testing.assert_frame_equal(
        pd.read_parquet(io.BytesIO(content)), result.edges(**query), check_exact=True
    )


def test_clusters_come_with_their_annotations(result):
    rows = rows_of(exports.table_csv(result, "clusters"))
    assert [row["type"] for row in rows] == ["microbe"] * 8 + ["metabolite"] * 8
    assert (rows[0]["name"], rows[0]["class"], rows[0]["stability"]) == ("'=SUM(A1)", "'@acid", "")
    assert [int(row["cluster"]) for row in rows[:8]] == [m.cluster for m in result.clusters.rows]


def test_the_graph_keeps_both_tables_apart_though_they_share_names(result):
    graph = networkx.parse_graphml(b"".join(exports.network_graphml(result, EdgeQuery())))
    microbes = [data for _, data in graph.nodes(data=True) if data["type"] == "microbe"]
    assert (len(graph), graph.number_of_edges()) == (16, result.summary.n_discoveries)
    assert [node["name"] for node in microbes] == [*NAMES[:-1], "bell\N{REPLACEMENT CHARACTER}"]
    assert [node["cluster"] for node in microbes] == [m.cluster for m in result.clusters.rows]
    edge = graph.edges["microbe_1", "metabolite_2"]
    assert (edge["sign"], edge["z"]) == ("negative", result.z[0, 1])


def test_the_zip_holds_the_files_of_the_folder(result, tmp_path):
    written = exports.write_exports(result, tmp_path, alpha=0.5)
    with zipfile.ZipFile(io.BytesIO(b"".join(exports.results_zip(result, alpha=0.5)))) as archive:
        assert {name: archive.read(name) for name in archive.namelist()} == {
            path.name: path.read_bytes() for path in written
        }
    assert {"report.html", "heatmap.svg", "network.graphml"} <= {path.name for path in written}
    assert json.loads((tmp_path / "selection.json").read_text())["alpha"] == 0.5
    assert json.loads((tmp_path / "provenance.json").read_text())["inputs"]["microbes"]["sha256"]


def test_the_folder_has_modules_confounders_and_sample_scores(tmp_path):
    result = driven()
    exports.write_exports(result, tmp_path, alpha=0.1)
    modules, confounders, scores = (
        rows_of([(tmp_path / f"{stem}.csv").read_bytes()])
        for stem in ("modules", "confounders", "sample_scores")
    )
    document = json.loads((tmp_path / "modules.json").read_text())
    assert document == result.select_modules(0.1).model_dump()
    members = [name for module in document["items"] for name in module["rows"] + module["columns"]]
    assert [row["name"] for row in modules] == members != []
    suspects = {row["name"]: row["suspect"] for row in confounders}
    assert (suspects["<i>diet"], suspects["height"]) == ("true", "false")
    assert {"'=1+1", "007", "NA"} < {row["sample"] for row in scores}
    assert [float(row["row_cluster_2"]) for row in scores] == result.samples.rows[1]


def test_tables_with_nothing_to_list_keep_their_headings():
    result = released()[0]
    assert b"".join(exports.table_csv(result, "modules")).endswith(b",mean_z,n_discoveries\r\n")
    assert b"".join(exports.table_csv(result, "confounders")).endswith(b",subdivides\r\n")


def test_each_figure_is_drawn_once_for_the_report_the_files_and_later_requests(tmp_path):
    result = replace(sample("gaps_and_outliers"))
    with mock.patch.object(drawing, "draw", wraps=drawing.draw) as draw:
        exports.write_exports(result, tmp_path)
        again = render_figure(result, "icl", "png")
    assert draw.call_count == len(FIGURES)
    assert (
        again == (tmp_path / "icl.png").read_bytes() == render_figure(replace(result), "icl", "png")
    )
