from dataclasses import replace

import numpy as np
import pytest

from bisbm_engine import Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare
from bisbm_engine.simulate import simulate

STUDY = simulate("repeated", n_rows=6, n_columns=8, n_samples=48)
IDS = STUDY.metadata.index
SITES = np.tile(["north", "South", "North", "South"], 12)
PEOPLE = [f"p{at // 4}" for at in range(48)]


def prepared(cells, metadata=None, **options):
    said = Diagnostics()
    metadata = metadata or STUDY.metadata[[]].assign(x=cells)
    study = prepare(replace(STUDY.inputs, metadata=metadata), Options(**options), said)
    return study, {warning.code: warning.message for warning in said.warnings}


def groups(first, second):
    return {"compare": {"column": "x", "first": first, "second": second}}


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (SITES, {"covariates": ["x"]}),
        (SITES, {"outcome": "x"}),
        (SITES, groups(["north"], ["South"])),
        (SITES, {"subset": {"column": "x", "levels": ["north", "South"]}}),
        (["north", "North", *PEOPLE[2:]], {"subject": "x"}),
    ],
)
def test_two_spellings_of_a_level_earn_a_warning(cells, options):
    assert ": 'North', 'north'. " in prepared(cells, **options)[1]["similar_levels"]


@pytest.mark.parametrize(
    "options",
    [{}, groups(["north", "North"], ["South"]), {"subset": {"column": "x", "levels": ["South"]}}],
)
def test_spellings_that_change_nothing_earn_none(options):
    assert "similar_levels" not in prepared(SITES, **options)[1]


@pytest.mark.parametrize("points", [None, ["north", "South"]])
def test_two_spellings_of_a_time_are_one_time(points):
    study, warnings = prepared(SITES, time="x", time_points=points)
    assert (len(study.times), len(study.samples)) == (2, 48)
    assert "similar_levels" not in warnings


@pytest.mark.parametrize("term", ["not provided", "Not applicable", "Missing: Restricted access"])
@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (PEOPLE, {"subject": "x"}),
        (["a", "b"] * 24, {"covariates": ["x"]}),
        (list(map(str, range(48))), {"covariates": ["x"]}),
        (["1", "2"] * 24, {"time": "x"}),
    ],
)
def test_insdcs_terms_are_no_subject_batch_or_time(term, cells, options):
    study, warnings = prepared([term] * 4 + cells[4:], **options)
    assert len(study.samples) == 44
    assert f"4 cells of the column 'x' with '{term}'" in warnings["missing_value_terms"]


def test_a_term_that_an_option_lists_is_a_level():
    study, warnings = prepared(["CD", "not applicable"] * 24, **groups(["CD"], ["not applicable"]))
    assert len(study.samples) == 48
    assert "missing_value_terms" not in warnings


@pytest.mark.parametrize(("scheme", "n_samples"), [("INSDC:missing", 32), ("blank", 48)])
def test_a_declared_scheme_is_followed_with_no_warning(tmp_path, scheme, n_samples):
    rows = map("{}\t{}\n".format, IDS, ["a", "b", "not provided"] * 16)
    (tmp_path / "m").write_text(f"id\tx\n#q2:missing\t{scheme}\n{''.join(rows)}")
    study, warnings = prepared(None, tmp_path / "m", covariates=["x"])
    assert len(study.samples) == n_samples
    assert "missing_value_terms" not in warnings
