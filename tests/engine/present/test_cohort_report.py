import io
import re
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

from bisbm_engine import CombineOptions, InputError, Options, analyze, combine
from bisbm_engine.core.diagnostics import ResultWarning
from bisbm_engine.parts import PARTS
from bisbm_engine.present.exports import network_graphml, results_zip, write_exports
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import visible
from bisbm_engine.present.report.designs import design_of
from bisbm_engine.present.report.methods import describe_methods
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.simulate import simulate
from tests.engine.cohorts.studies import NAMES, cohorts, combined
from tests.engine.present.samples import HOSTILE, driven, gathered
from tests.engine.present.test_report import Page

KINDS = "tables", "compare", "scores"
blank = pytest.mark.usefixtures("blank_figures")


def section(html, id):
    return Page(html.split(f'<h2 id="{id}">')[1].split("<h2")[0])


@blank
@pytest.mark.parametrize("alpha", [0.05, 0.001])
@pytest.mark.parametrize("kind", KINDS)
def test_the_report_leads_with_how_many_links_replicate_and_how_many_are_only_pooled(kind, alpha):
    result = combined(kind)
    html, pooled = result.report(alpha=alpha), result.edges(alpha)
    first = Page(html.split('<div class="answers">')[1].split("</div>")[0]).text
    assert first.startswith("Replicated. In 3 cohorts")
    assert f", {len(result.replicated(alpha))} link" in first
    assert f"finds {len(pooled)} pairs, of which {(pooled.q_replicated > alpha).sum()} are" in first
    assert "A pooled finding is not a replicated one" in first
    rows = section(html, "replicated").tags.count("tr") - 1
    assert rows == min(len(result.replicated(alpha)), 25)
    numbers = re.findall(r"<strong>Figure (\d+)", html)
    assert numbers == [str(number + 1) for number in range(len(numbers))]
    assert all(f'id="{target}"' in html for target in re.findall('href="#([^"]+)"', html))


@blank
@pytest.mark.parametrize("kind", KINDS)
def test_the_report_has_every_part_or_its_reason_and_claims_no_samples(kind):
    result = combined(kind)
    text = Page(result.report()).text
    for part in PARTS:
        if part.name in result.parts:
            assert part.about in text
            assert part.method(result.summary) in text
        else:
            assert result.summary.unavailable[part.name] in text
    for untrue in ("sample-level", "Nothing was guessed", "failed a check", "None samples"):
        assert untrue not in text
    assert "cohort_1." not in text


@blank
@pytest.mark.parametrize("kind", KINDS)
def test_the_notebook_has_the_same_answer_and_the_first_replicated_links(kind):
    page = Page(combined(kind)._repr_html_())
    assert f"{len(combined(kind).replicated())} links are replicated" in page.text
    assert page.tags.count("tr") == 1 + min(len(combined(kind).replicated()), 5)
    assert "Explained" not in page.text


@blank
def test_a_combination_in_which_nothing_replicates_says_so():
    pooled = Page(gathered(("a", "b")).report(alpha=0.001)).text
    assert "no link is shown to replicate" in pooled
    assert "Only pooled" in pooled
    nothing = gathered(("a", "b"), 0)
    for page in (nothing.report(), nothing._repr_html_()):
        assert "Pooling the cohorts finds no pair." in page


@blank
def test_the_table_of_cohorts_has_each_ones_design_size_and_warnings():
    results = dict(cohorts())
    warning = ResultWarning(code="repeated_subjects", message="Repeated.", severity="voids_rate")
    summary = results["Lima"].summary.model_copy(update={"warnings": [warning]})
    results["Lima"] = replace(results["Lima"], summary=summary)
    html = combine(results).report()
    rows = [Page(row).text for row in html.split('id="cohorts"')[1].split("<tr>")[2:5]]
    assert all(f"{n} Across samples 80 30 48 1,440" in r for n, r in zip(NAMES, rows, strict=True))
    assert ["Its rate may not hold. Repeated subjects" in row for row in rows] == [0, 1, 0]
    assert "replicated at a stated false discovery rate" in html


def test_a_design_names_its_subjects_subset_and_adjustments():
    cohort = combined().summary.cohorts[0]
    options = cohort.options | {"subject": "id", "covariates": ["age"], "time": "week"}
    options |= {"subset": {"column": "arm", "levels": ["a", "b"]}}
    assert design_of(cohort.model_copy(update={"options": options})) == (
        "within subjects (id), where arm is a or b, adjusted for age, week"
    )


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        ("tables", "and Pune (80 samples) were analysed across samples."),
        ("compare", "comparing case with control (group)"),
        ("scores", "Oslo, Lima and Pune were represented by a supplied matrix"),
    ],
)
def test_the_methods_give_designs_then_matching_pooling_and_fit_and_list_what_they_cite(kind, said):
    methods = describe_methods(Findings.at(combined(kind), None))
    steps = said, "Features were matched", "Stouffer", "partial conjunction", "block model"
    places = [methods.paragraph.index(step) for step in steps]
    assert places == sorted(places)
    cited = set(re.findall(r"\((\w+)[^()]* (\d{4})\)", methods.paragraph))
    assert cited == {re.match(r"(\w+).*?\((\d{4})\)", w).groups() for w in methods.references}


def test_cohorts_names_stay_text_in_every_file():
    names = (*HOSTILE, "=1+1")
    result = gathered(names)
    with zipfile.ZipFile(io.BytesIO(b"".join(results_zip(result)))) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    for html in (files["report.html"].decode(), result._repr_html_()):
        assert "script" not in Page(html).tags
    assert all(visible(name) in Page(files["report.html"].decode()).text for name in names)
    for name in (name for name in files if name.endswith((".svg", ".graphml"))):
        assert not list(ElementTree.fromstring(files[name]).iterfind(".//{*}script"))
    for table in ("cohorts", "cohort_estimates", "module_strengths"):
        assert {*pd.read_csv(io.BytesIO(files[f"{table}.csv"])).name} == {*HOSTILE, "'=1+1"}


@blank
@pytest.mark.parametrize("kind", KINDS)
def test_every_list_of_edges_has_the_same_figures(kind, tmp_path):
    result = combined(kind)
    names = {path.name for path in write_exports(result, tmp_path)}
    assert {"replicated.csv", "replicated.png", "matching.csv", "cohort_estimates.csv"} <= names
    columns = ["q_replicated", "n_cohorts", "i_squared", "signs_disagree"]
    for frame in (
        pd.read_csv(tmp_path / "edges.csv"),
        pd.read_csv(tmp_path / "edges.tsv", sep="\t"),
        pd.read_parquet(tmp_path / "edges.parquet"),
    ):
        pd.testing.assert_frame_equal(frame[columns], result.edges()[columns])
    graph = ElementTree.fromstring(
        b"".join(network_graphml(result, EdgeQuery(method="replicated")))
    )
    edges = [{own.get("key"): own.text for own in edge} for edge in graph.iterfind(".//{*}edge")]
    assert {*edges[0]} <= {key.get("id") for key in graph.iterfind("{*}key")}
    assert [
        [float(e["q_replicated"]), int(e["n_cohorts"]), float(e["i_squared"])] for e in edges
    ] == result.replicated()[columns[:3]].to_numpy().tolist()
    assert {edge["signs_disagree"] for edge in edges} <= {"true", "false"}


@pytest.mark.parametrize("kind", KINDS)
def test_a_results_methods_answer_or_say_why_not(kind):
    result = combined(kind)
    assert len(result.replicated()) == result.summary.n_replicated
    assert {*result.matching().cohort_name} == {*NAMES}
    for method in (result.modules, result.features, result.clusters_frame, result.blocks_frame):
        assert len(method())
    assert len(result.compare(cohorts(kind)["Oslo"]))
    for name in ("explained", "explained_classes", "dynamics", "sample_scores"):
        with pytest.raises(InputError, match="each cohort's own job"):
            getattr(result, name)()


@blank
def test_a_combination_of_further_tables_is_reported_as_one_relation():
    results = []
    for seed in (0, 1):
        study = simulate("three_tables", seed=seed, n_rows=16, n_columns=24)
        results.append(analyze(study.inputs, Options(**study.options | {"permutations": 40})))
    relation = results[0].all_relations[1].summary
    text = Page(
        combine(results, CombineOptions(relation=relation.relation, column_clusters=2)).report()
    ).text
    assert "cytokines found in at least 20% of samples were taken as supplied" in text
    assert "All tables" not in text
    assert "joint" not in text
    assert "that for cytokines set in advance" in text


@blank
def test_a_job_of_one_cohort_folds_away_what_only_a_combination_has():
    html = driven().report()
    assert "Combine it with others" in html
    assert "cohort" not in Page(re.sub("(?s)<details.*?</details>", "", html)).text
    for method in (driven().replicated, driven().matching):
        with pytest.raises(InputError, match="Combine it with others"):
            method()
