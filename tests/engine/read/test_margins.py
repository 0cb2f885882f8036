"""A table in random margins comes back as it was, or is refused. It never gives other numbers."""

import csv
import io
import json
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bisbm_engine import InputError, Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare.reading import read_inputs
from bisbm_engine.read import DEFAULT_LIMITS
from tests.engine.read.binary_forms import workbook

WORDS = ["ctrl", "case", "[M+H]+", "north, east", "lot 7b", "x"]
# For each side: headings over numbers that are known, those that are not, and those over text.
OF_SAMPLES = ["Age", "BMI", "Injection order", "Batch"], ["crp", "score_b", "q7"], ["arm", "Sex"]
OF_FEATURES = ["m/z", "RT [min]", "Mass", "Charge"], ["fit", "width", "n_hits"], ["ion", "Formula"]


def margin(random, headings, size, is_leading):
    """Lines of metadata. Numbers with no known heading lie beyond text, or nothing could tell."""
    known, unknown, texts = (list(random.permutation(names)) for names in headings)

    def numbers(names):
        return [[name, *random.integers(1, 90, size).tolist()] for name in names]

    lines = numbers(known[: random.integers(3)])
    if random.random() < 0.6:
        words = [[name, *WORDS[:2], *random.choice(WORDS, size - 2)] for name in texts]
        lines = numbers(unknown[: random.integers(4)]) + words[: random.integers(1, 3)] + lines
    return lines if is_leading else lines[::-1]


def wrapped(seed):
    random = np.random.default_rng(seed)
    n_samples, n_features = random.integers(6, 30), random.integers(5, 30)
    values = random.lognormal(5, 2, (n_features, n_samples)).round(2)
    values[random.random(values.shape) < random.choice([0, 0.2])] = np.nan
    pattern = random.choice(["S{:02}", "{}", "mouse {}"])
    samples = [pattern.format(number + 101) for number in range(n_samples)]
    features = [f"compound {number}" for number in range(n_features)]
    top, bottom = (margin(random, OF_SAMPLES, n_samples, side) for side in (True, False))
    left, right = (margin(random, OF_FEATURES, n_features, side) for side in (True, False))
    bottom = [line for line in bottom if line[0] not in {own[0] for own in top}]
    bottom = bottom if len(bottom) and isinstance(bottom[0][1], str) else []
    right = [line for line in right if line[0] not in {own[0] for own in left}]

    def label_row(line):
        heading = [line[0], *[""] * len(left)]
        return [*(heading[::-1] if is_staircase else heading), *line[1:], *[""] * len(right)]

    is_staircase = bool(left) and random.random() < 0.5
    header = ["id", *(line[0] for line in left), *samples, *(line[0] for line in right)]
    body = [
        [name, *(line[at] for line in left), *["" if np.isnan(v) else v for v in row.tolist()]]
        + [line[at] for line in right]
        for at, (name, row) in enumerate(zip(features, values, strict=True), 1)
    ]
    n_above = random.integers(len(top) + 1) if random.random() < 0.5 else 0
    above, below = map(label_row, top[:n_above]), map(label_row, top[n_above:])
    rows = [*above, header, *below, *body, *map(label_row, bottom)]
    first = rows.index(body[0]), 1 + len(left)
    if is_turned := random.random() < 0.5:
        rows, first = list(map(list, zip(*rows, strict=True))), first[::-1]
    frame = pd.DataFrame(values, features, samples)
    return SimpleNamespace(rows=rows, first=first, is_turned=is_turned, frame=frame, random=random)


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def as_json(rows):
    return json.dumps({"columns": rows[0], "data": rows[1:]}).encode()


def as_xlsx(rows):
    return workbook(data=[[str(c) if isinstance(c, str) else c for c in row] for row in rows])


def read_beside_its_partner(folder, content, samples):
    (folder / "table").write_bytes(content)
    partner = pd.DataFrame(np.arange(3 * len(samples)).reshape(-1, 3), samples, ["a", "b", "c"])
    sources = {"microbes": partner[::-1], "metabolites": folder / "table"}
    found = read_inputs(sources, Options(), Diagnostics(), DEFAULT_LIMITS, needs_metadata=False)
    table = found.tables[1].table
    frame = pd.DataFrame(table.values, table.row_ids, table.column_ids)
    return frame if set(samples) <= set(frame.columns) else frame.T


def comes_back(folder, seed, write):
    case = wrapped(seed)
    try:
        found = read_beside_its_partner(folder, write(case.rows), list(case.frame.columns))
    except InputError:
        return False
    pd.testing.assert_frame_equal(found, case.frame)
    return True


@pytest.mark.parametrize(("write", "runs"), [(as_csv, 250), (as_json, 50), (as_xlsx, 10)])
def test_a_table_in_random_margins_comes_back_or_is_refused(tmp_path, write, runs):
    outcomes = Counter()

    @settings(max_examples=runs)
    @given(st.integers(0, 2**32))
    def check(seed):
        outcomes[comes_back(tmp_path, seed, write)] += 1

    check()
    assert outcomes[True] >= 0.8 * outcomes.total()


@settings(max_examples=80)
@given(seed=st.integers(0, 2**32), word=st.sampled_from(["oops", "see note", "<0.5", "-"]))
def test_a_stray_word_among_the_measurements_is_named(tmp_path_factory, seed, word):
    folder = tmp_path_factory.mktemp("stray")
    if not comes_back(folder, seed, as_csv):
        return
    case = wrapped(seed)
    frame = case.frame.T if case.is_turned else case.frame
    row, column = (case.random.choice([0, size - 1, size // 2]) for size in frame.shape)
    case.rows[case.first[0] + row][case.first[1] + column] = word
    with pytest.raises(InputError, match="not a number") as caught:
        read_beside_its_partner(folder, as_csv(case.rows), list(case.frame.columns))
    assert (caught.value.row, caught.value.column) == (frame.index[row], frame.columns[column])
