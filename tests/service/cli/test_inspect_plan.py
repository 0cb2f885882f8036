"""`bisbm inspect` shows the plan, and the flags that it offers work."""

import json
import shlex

import pytest

from bisbm_engine import ReadingPlan
from tests.service.linked import linked_tables


@pytest.fixture
def files(tmp_path):
    tables = linked_tables()
    areas = tables["metabolites"].T.rename_axis("Name")
    peaks = areas.add_prefix("Area: ").join((2 * areas).add_prefix("Peak height: "))
    peaks.insert(0, "Class\x1b", "acid")
    for name, own in (tables | {"peaks": peaks}).items():
        own.to_csv(tmp_path / f"{name}.csv")
    return ["microbes.csv", "--metadata", "metadata.csv", "--metabolites"]


def test_it_says_where_everything_lies(bisbm, files):
    shown = bisbm("inspect", *files, "peaks.csv").out
    for line in (
        "Samples in     columns 3-32, named by row 1",
        "Features in    rows 2-9, named by column 1 ('Name')",
        "Ids linked by  the metadata's column 'tube'",
        "column 2 ('Class\\x1b'), as annotations. They ",
        "columns 33-62 ('Peak height: LAB-",
    ):
        assert line in shown


@pytest.mark.parametrize(
    "more", [["peaks.csv"], ["metabolites.csv", "--table", "lipids=peaks.csv"]]
)
def test_the_flags_of_an_alternative_select_it(bisbm, files, more):
    shown = bisbm("inspect", *files, *more).out
    [line] = [own for own in shown.splitlines() if "Read the block" in own]
    flags = shlex.split(line[line.index("  --") :])
    found = json.loads(bisbm("inspect", *files, *more, *flags, "--json").out)
    assert ReadingPlan(**found["others"][-2]["plan"]).samples.lines == "33-62"
