import re
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from bisbm_engine import Options, analyze, analyze_tables
from bisbm_engine.core.diagnostics import ResultWarning
from bisbm_engine.present.figures import FIGURES
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.report import render_report
from bisbm_engine.present.report.methods import describe_methods
from bisbm_engine.simulate import simulate
from tests.engine.present.samples import HOSTILE, driven, driven_tables, linked, released, sample
from tests.engine.rates import QUICK


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self._pieces = [], [], []
        self.feed(html)
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self._pieces.append(data)


def tables(scenario, **options):
    study = simulate(scenario)
    small = {"row_clusters": 2, "column_clusters": 2, "permutations": 20}
    inputs = study.inputs
    if "compare" in options:
        groups = study.microbes.iloc[:, :0].assign(arm="<b>")
        groups.iloc[::2, 0] = "control"
        inputs = replace(inputs, metadata=groups)
    return analyze(inputs, Options(**study.options | small | options))


def test_the_report_is_self_contained_and_keeps_names_as_text():
    page = Page(render_report(sample("hostile"), '</title><script>"\n'))
    assert "script" not in page.tags
    assert page.tags.count("img") == len({*FIGURES} - {"network"})
    ids = {f"#{value}" for key, value in page.attributes if key == "id"}
    places = [value for key, value in page.attributes if key in ("src", "href")]
    assert all(place in ids or place.startswith("data:") for place in places)
    for name in ['</title><script>"\\n', "a\\x01b\\u202e", *HOSTILE[:2], *HOSTILE[3:]]:
        assert name in page.text
    assert "share of refits" in page.text


def test_another_level_changes_the_count_and_the_methods():
    result = sample("gamma")
    text = Page(render_report(result, alpha=0.3)).text
    assert f"{len(result.edges(0.3))} of 432 pairs" in text
    assert "reported at a false discovery rate of 30%" in text
    assert "Non-edges had a Gamma density" in text
    assert "share of refits" not in text


def test_a_warning_comes_before_the_figures_and_no_rate_is_then_promised():
    result = sample("gaps_and_outliers")
    warnings = [ResultWarning(code="dependent_scores", message="Do <not> trust it.")]
    doubted = replace(result, summary=result.summary.model_copy(update={"warnings": warnings}))
    text = Page(render_report(doubted)).text
    assert text.index("Do <not> trust it.") < text.index("Figure 1.")
    assert "the true rate may be far higher" in text
    assert "On average over studies" not in text


def test_a_fallback_to_bh_is_named_and_its_rate_is_promised():
    result = sample("gaps_and_outliers")
    warnings = [ResultWarning(code="dependent_scores", message="BH decided.", severity="caution")]
    summary = result.summary.model_copy(update={"warnings": warnings, "rule": "bh"})
    text = Page(render_report(replace(result, summary=summary))).text
    assert "by the procedure of Benjamini and Hochberg" in text
    assert "On average over studies" in text


def test_a_level_that_an_earlier_releases_permutations_cannot_reach_is_explained():
    result = next(result for result in released() if result.summary.rule == "block_weights")
    text = Page(render_report(result, alpha=0.001)).text
    assert "None of" in text
    assert "With 200 permutations, this result's rule can find nothing at 0.1%" in text
    assert "clustered and weighted afresh" in text
    assert "Blocks were not tested. The release that stored" in text
    assert ">Modules</h2>" not in render_report(result)


def test_modules_and_confounders_are_tabled_with_names_as_text():
    result = driven()
    page, module = Page(render_report(result)), result.select_modules().items[0]
    diet = next(each for each in result.summary.confounders if each.name == "<i>diet")
    assert "i" not in page.tags
    assert f"<i>diet {diet.n_remaining} {diet.n_expected} Yes" in page.text
    assert f"{module.row_cluster}: {', '.join(module.rows[:3])}" in page.text
    assert f"more {module.q_value:.2g} {module.n_pairs}" in page.text
    assert f"<i>diet ({module.metadata[0].row.correlation:.2f}," in page.text


def test_the_report_opens_with_modules_and_pairs_and_says_when_it_holds_samples():
    result = driven()
    page = Page(result.report())
    figures = [value for key, value in page.attributes if key == "id" and "figure-" in value]
    assert figures[0] == "figure-modules"
    assert figures.index("figure-top_pairs") < figures.index("figure-heatmap")
    assert "This report holds sample-level data" in page.text
    for html in (result.report(samples=False), sample("hostile").report()):
        assert "figure-top_pairs" not in html
        assert "sample-level data" not in html
    excluded = analyze_tables(*driven_tables(), Options(exclude_samples=["S3"], **QUICK))
    assert "Its notes name samples." in excluded.report(samples=False)


def test_the_report_and_the_notebook_lead_with_the_warnings_and_then_three_answers():
    result = linked()
    warnings = [ResultWarning(code="null_misfit", message="Look out.")]
    warned = replace(result, summary=result.summary.model_copy(update={"warnings": warnings}))
    for html in (warned.report(), warned._repr_html_()):
        text = Page(html).text
        said = [
            "Look out.",
            "Modules. ",
            "Shortlist. 3 links stand out from the rest of the community, at a stated false",
            "acid1 with taxon0 (negative): q = ",
            "Explained. The microbes explain part of the variance of 3 of 18 metabolites",
            f"{result.summary.n_discoveries} of 252 pairs",
        ]
        places = [*map(text.index, said)]
        assert places == sorted(places)
        assert re.search(r"acid2 with taxon[12] \(positive, probability 0\.\d+\) or taxon", text)


@pytest.mark.parametrize("case", [linked, lambda: driven(0), lambda: sample("gamma")])
def test_sections_come_in_order_and_figures_are_numbered_in_theirs(case):
    result = case()
    page = Page(result.report())
    order = ["modules", "shortlist", "specific", "explained", "edges", "figures"]
    ids = [value for key, value in page.attributes if key == "id" and value in order]
    assert ids == [name for name in order if name not in result.summary.unavailable]
    numbers = re.findall(r"Figure (\d+)\.", page.text)
    assert numbers == [str(at + 1) for at in range(page.tags.count("img"))]


def test_items_that_do_not_pass_say_so_wherever_they_are_named():
    text = Page(linked().report(alpha=1e-200)).text
    assert "No link stands out from the rest of the community" in text
    assert re.search(r"acid0 with taxon0 \(positive\): q = \S+, does not pass", text)
    assert "They are not findings" in text
    assert "Tested one pair at a time, none passes" in text


def test_the_reason_for_having_no_shortlist_is_given_once():
    result = sample("gamma")
    for html in (result.report(), result._repr_html_()):
        assert Page(html).text.count(result.summary.unavailable["shortlist"]) == 1


def test_a_warning_that_voids_the_rate_comes_first_and_looks_it():
    result = sample("nothing")
    warnings = [ResultWarning(code=code, message=code) for code in ("not_converged", "null_misfit")]
    warned = replace(result, summary=result.summary.model_copy(update={"warnings": warnings}))
    assert "The stated rate may not hold. null_misfit Remark. not_converged" in (
        Page(render_report(warned)).text
    )


def test_noise_has_no_module_and_nothing_to_confound():
    text = Page(render_report(driven(0))).text
    assert "No block passes as a module at 5%." in text
    assert "showed no structure" in text
    assert "Confounder check" not in text


def test_the_report_has_every_note_and_every_inputs_digest():
    result = tables("confounded")
    text = Page(render_report(result)).text
    assert all(note.message in text for note in result.summary.input_notes)
    assert all(record.sha256 in text for record in result.summary.provenance.inputs.values())


def test_a_comparison_names_its_groups_in_place_of_signs():
    compare = {"column": "arm", "first": ["<b>"], "second": ["control"]}
    text = Page(render_report(tables("scattered", compare=compare), alpha=1)).text
    for phrase in ("More positive in <b>", "r in control", "permutations of the group labels"):
        assert phrase in text


@pytest.mark.parametrize(
    ("scenario", "options", "said", "unsaid"),
    [
        (
            "confounded",
            {},
            ["Spearman", "by linear regression", "Freedman D"],
            ["Cai TT, Liu", "ICL"],
        ),
        (
            "repeated",
            {"statistic": "cai_liu", "row_clusters": [1, 2]},
            ["Cai TT, Liu", "are within subjects", "Hemerik J", "ICL", "1 to 2 for microbes"],
            ["Spearman", "l-values", "samples within subjects", "Tibshirani"],
        ),
        (
            "repeated",
            {"subject_effect": "overall", "row_clusters": None, "column_clusters": None},
            ["not removed", "variance was estimated from whole", "Tibshirani R", "39 permuted"],
            ["ICL", "Bonferroni"],
        ),
        (
            "repeated",
            {
                "subset": {"column": "subject", "levels": [f"subject_{k:02}" for k in range(1, 6)]},
                "exclude_features": ["microbe_01"],
                "row_clusters": None,
            },
            [
                "Only samples where",
                "1 feature by name",
                "samples within subjects",
                "at a count of 2",
            ],
            ["Hemerik", "from whole subjects"],
        ),
    ],
)
def test_the_methods_say_and_cite_what_was_used(scenario, options, said, unsaid):
    methods = describe_methods(Findings.at(tables(scenario, **options), None))
    text = " ".join([methods.paragraph, *methods.references])
    assert [phrase for phrase in said + unsaid if phrase in text] == said


def test_the_methods_of_a_z_matrix_name_its_own_test_of_blocks():
    paragraph = describe_methods(Findings.at(sample("hostile"), None)).paragraph
    assert "Bonferroni bound" in paragraph
    assert "permuted" not in paragraph


def test_the_methods_credit_an_earlier_release_with_nothing_new():
    result = next(result for result in released() if result.summary.rule == "block_weights")
    result.summary.n_subjects = 20
    result.summary.provenance.options |= {"subject": "mouse", "compare": None}
    paragraph = describe_methods(Findings.at(result, None)).paragraph
    assert "samples within subjects" in paragraph
    assert "Blocks were not tested." in paragraph
    assert not any(word in paragraph for word in ("Hemerik", "whole", "gap", "confounder"))


def test_the_report_says_so_when_it_names_the_samples_of_single_visits():
    microbes, metabolites, metadata = driven_tables()
    metadata["who"] = ["alone", "lone", *(f"p{k // 2}" for k in range(58))]
    result = analyze_tables(microbes, metabolites, metadata, Options(subject="who", **QUICK))
    assert "Its notes name samples." in result.report(samples=False)
