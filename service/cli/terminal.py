"""What the command line shows of an analysis: its progress, and its summary."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from bisbm_engine.core.diagnostics import InputNote, ResultWarning
from bisbm_engine.core.progress import Progress, ProgressCallback
from bisbm_engine.core.wording import counted, duration

if TYPE_CHECKING:
    from bisbm_engine.result.documents import Summary

_LONG_SECONDS = 30
_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_SHOWN_CONFOUNDERS = 5
_WIDEST = 100


def printable(text: str) -> str:
    """Spell out control characters, so that a name in a file cannot drive the terminal."""
    return _CONTROL_CHARACTER.sub(lambda match: repr(match[0])[1:-1], text)


@contextmanager
def progress_bar() -> Iterator[ProgressCallback]:
    """A bar on standard error, drawn only when that is a terminal."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    with progress.Progress(
        progress.TextColumn("{task.description:<22}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("Starting", total=1)

        untold = True

        def show(step: Progress) -> None:
            nonlocal untold
            if untold and (seconds := step.estimated_cpu_seconds or 0) >= _LONG_SECONDS:
                untold = False
                console.out(
                    f"This takes about {duration(seconds)} of processor time.", highlight=False
                )
            count = f" {step.done}/{step.total}" if step.total > 1 else ""
            bar.update(task, completed=step.fraction, description=step.stage.capitalize() + count)

        yield show


def show_results(relations: list["Summary"], folder: Path) -> None:
    """The findings go to standard output, and the warnings to standard error."""
    from bisbm_engine.present.exports.bundle import file_prefix

    for number, summary in enumerate(relations):
        if summary.relation:
            typer.secho("\n" * bool(number) + printable(f"In {summary.relation}"), bold=True)
        _show_answers(summary, folder, file_prefix(summary, number))
        _show_summary(summary)
    typer.echo(printable(f"Wrote the results to {folder}. Start with report.html."))


def _show_answers(summary: "Summary", folder: Path, prefix: str) -> None:
    """They are read from the folder, so that they are the same wherever the job was run."""
    from bisbm_engine.present.answers import three_answers
    from bisbm_engine.result.documents import Modules
    from bisbm_engine.result.dynamics import Dynamics
    from bisbm_engine.result.explained import Explained
    from bisbm_engine.result.shortlist import Shortlist
    from service.cli.cohort_answers import of_combination
    from service.cli.further_answers import of_outcome, over_time

    def read(part: str) -> bytes:
        return (folder / f"{prefix}{part}.json").read_bytes()

    has_shortlist, has_shares = summary.n_shortlist is not None, summary.n_explained is not None
    modules = Modules.model_validate_json(read("modules"))
    usual = three_answers(
        summary,
        modules,
        Shortlist.model_validate_json(read("shortlist")) if has_shortlist else None,
        Explained.model_validate_json(read("explained")) if has_shares else None,
    )
    further = of_outcome(summary, modules)
    if summary.time_points:
        further += over_time(summary, Dynamics.model_validate_json(read("dynamics")))
    for answer in (*of_combination(summary, folder), *usual, *further):
        names = [f"{prefix}{answer.part}.{kind}" for kind in ("csv", "png")]
        written = [name for name in names if answer.is_available and (folder / name).exists()]
        files = f"  {', '.join(written)}" * bool(written)
        typer.echo(typer.style(answer.title, bold=True) + typer.style(printable(files), dim=True))
        _show_wrapped("  ", answer.text)
        for rank, line in enumerate(answer.lines, 1):
            _show_wrapped(f"  {rank:>2}. ", line)
    typer.echo()


def _show_wrapped(start: str, text: str) -> None:
    """Only for a terminal: in a file or a pipe, a sentence stays whole to be searched for."""
    lines = [printable(text)]
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, _WIDEST) - len(start)
        lines = textwrap.wrap(lines[0], max(width, 20), break_on_hyphens=False)
    typer.echo(start + ("\n" + " " * len(start)).join(lines))


def _show_summary(summary: "Summary") -> None:
    pairs = "pooled pairs" if summary.cohorts else "pairs"
    typer.secho(
        f"{summary.n_discoveries:,} of {summary.n_pairs:,} {pairs} found at a false discovery rate "
        f"of {summary.alpha:g}"
        + f", in {summary.relation}" * bool(summary.relation)
        + ", for all times together" * bool(summary.time_points),
        bold=True,
    )
    samples = "" if summary.n_samples is None else f", {summary.n_samples:,} samples"
    nouns = summary.labels
    details = [
        (
            "Data",
            f"{nouns.counted(summary.n_rows, 0)} x {nouns.counted(summary.n_columns, 1)}{samples}",
        ),
        ("An edge", summary.hypothesis),
        *_across_cohorts(summary),
        ("Clusters", f"{summary.row_clusters} x {summary.column_clusters}"),
        ("Error control", f"{summary.error_control} (rule: {summary.rule})"),
        ("Time", f"{summary.seconds:.1f} s"),
        *([("Gradient", summary.gradient.sentence)] if summary.gradient else []),
        *_confounder_check(summary),
    ]
    show_details(details, summary.input_notes, summary.warnings)


def _across_cohorts(summary: "Summary") -> list[tuple[str, str]]:
    counts = {
        "Replicated": (summary.n_replicated, "in at least two cohorts with one sign"),
        "Specific": (summary.n_specific, "beyond the rest of the community, when pooled"),
    }
    return [
        (label, f"{counted(count, 'link')} {meaning}")
        for label, (count, meaning) in counts.items()
        if summary.cohorts and count is not None
    ]


def _confounder_check(summary: "Summary") -> list[tuple[str, str]]:
    checked = sorted(summary.confounders, key=lambda confounder: not confounder.suspect)
    if not checked:
        return []
    shown = checked[:_SHOWN_CONFOUNDERS]
    width = max(len(confounder.name) for confounder in shown)
    lines = [
        f"{c.name:<{width}}  {c.n_remaining:>9,}{'  suspect' * c.suspect}"
        f"  ({c.n_expected:,} if unrelated)"
        for c in shown
    ]
    if others := len(checked) - len(shown):
        lines.append(f"and {others:,} more, in confounders.csv")
    heading = "Confounders", "About this many pairs would remain after adjusting for:"
    return [heading, *(("", line) for line in lines)]


def show_details(
    details: list[tuple[str, str]], notes: list[InputNote], warnings: list[ResultWarning]
) -> None:
    for label, detail in [*details, *(("Note", note.message) for note in notes)]:
        _show_wrapped(f"  {label:<14} ", detail)
    for warning in warnings:
        voids = warning.severity == "voids_rate"
        verdict = "THE STATED RATE MAY NOT HOLD. " * voids
        typer.secho(
            f"Warning ({warning.code}): {verdict}{printable(warning.message)}",
            fg={"voids_rate": "red", "caution": "yellow"}.get(warning.severity),
            bold=voids,
            err=True,
        )
