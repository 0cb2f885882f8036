from typing import Literal

import pytest
import typer
from pydantic import BaseModel
from typer.testing import CliRunner

from bisbm_engine import InputError, Options
from service.cli.option_flags import OptionFlags


def parse(*arguments, model=Options):
    option_flags, app, built = OptionFlags(model), typer.Typer(), []

    @app.command()
    @option_flags.add_to
    def command(options: str | None = None, **flags):
        built.append(option_flags.build(options, flags))

    run = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert run.exit_code == 0, run.output
    return built[0]


def test_only_the_flags_that_were_given_count_as_set():
    assert parse().model_fields_set == set()
    options = parse("--alpha", "0.1", "--seed", "0")
    assert options.model_dump(exclude_unset=True) == {"alpha": 0.1, "seed": 0}


@pytest.mark.parametrize(("text", "choice"), [("3", 3), ("2,5", (2, 5)), ("[2, 5]", (2, 5))])
def test_a_cluster_count_is_a_number_or_a_range(text, choice):
    assert parse("--row-clusters", text).row_clusters == choice


def test_group_levels_stay_as_typed():
    compare = parse(
        *["--compare-column", "1e5", "--compare-first", "007"],
        *["--compare-second", "mild, treated", "--compare-second", "null"],
    ).compare
    assert compare.model_dump() == {
        "column": "1e5",
        "first": ["007"],
        "second": ["mild, treated", "null"],
    }


def test_flags_override_a_file_of_options_field_by_field(tmp_path):
    path = tmp_path / "options.json"
    path.write_text(
        '{"alpha": 0.2, "seed": 4, "compare": {"column": "g", "first": ["a"], "second": ["b"]}}',
        encoding="utf-8-sig",
    )
    options = parse("--options", f"@{path}", "--alpha", "0.1", "--compare-second", "c")
    assert (options.alpha, options.seed) == (0.1, 4)
    assert options.compare.model_dump() == {"column": "g", "first": ["a"], "second": ["c"]}


class Reading(BaseModel):
    orientation: Literal["rows", "columns"] = "rows"
    sheet: str | int | None = None


class Tables(BaseModel):
    microbes: Reading = Reading()


class Future(BaseModel):
    read: Tables | None = None
    strict: bool = True
    levels: list[float] = []
    renames: dict[str, str] = {}


def test_the_fields_of_any_model_become_flags_at_any_depth():
    built = parse(
        *["--read-microbes-sheet", "Counts, raw", "--no-strict", "--renames", '{"a": "b"}'],
        *["--levels", "0.1", "--levels", "0.2"],
        model=Future,
    )
    assert built.model_dump(exclude_unset=True) == {
        "read": {"microbes": {"sheet": "Counts, raw"}},
        "strict": False,
        "levels": [0.1, 0.2],
        "renames": {"a": "b"},
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--alpha", "2"], r"alpha \(--alpha\): .* less than or equal to 1"),
        (["--alpha", "NaN"], r"--alpha.*finite"),
        (["--statistic", "kendall"], r"--statistic.*'spearman', 'pearson'"),
        (["--row-clusters", "many"], r"^row_clusters \(--row-clusters\).*\[min, max\].*$"),
        (["--row-clusters", "5,2"], "smaller number first"),
        (["--compare-column", "group"], r"--compare-first.*\n.*--compare-second"),
        (["--options", '{"alfa": 0.1}'], "alfa: There is no such option"),
        (["--options", "{alpha: 0.1}"], "not JSON"),
        (["--options", "[]"], "not a JSON object"),
        (["--options", "@absent.json"], "Cannot read absent.json"),
    ],
)
def test_a_wrong_option_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        parse(*arguments)
