"""`bisbm inspect`: how a file would be read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bisbm_engine.core.diagnostics import InputName
from bisbm_engine.core.wording import listed
from service.cli import arguments
from service.cli.reading_plan import describe_alternatives, describe_plan
from service.cli.terminal import show_details

if TYPE_CHECKING:
    from bisbm_engine.prepare.inspection import InspectedInput

_IN_R_FILES = "object", "experiment", "assay"


@arguments.with_inputs_and_options
def inspect(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)],
    input: Annotated[
        InputName | None,
        typer.Option(help="What to read it as; microbes, unless its format or the others say."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
    options: arguments.OptionsText = None,
    **flags: Any,
) -> None:
    """Show how a file would be read beside a job's other inputs, and what would be left out."""
    from bisbm_engine.prepare.inspection import inspect_table

    chosen = arguments.OPTION_FLAGS.build(options, flags)
    found = inspect_table(file, input, chosen, others=arguments.input_files(flags))
    if as_json:
        typer.echo(found.model_dump_json(indent=2))
        return
    for each in (found, *found.others):
        if each is not found:
            typer.echo()
        show_details(_details(each), each.input_notes, each.warnings)


def _details(found: "InspectedInput") -> list[tuple[str, str]]:
    details = [("Read as", f"{found.input}, {found.format}")]
    if found.sheet:
        details.append(("Sheet", found.sheet))
    for option, (taken, *others) in ((n, own) for n, own in found.choices.items() if own):
        if level := next((own for own in _IN_R_FILES if option.endswith(own)), None):
            rest = f" ({option} can also be {listed(others, 30)})" if others else ""
            details.append((level.capitalize(), taken + rest))
    if found.header_row:
        details.append(("Header row", str(found.header_row)))
    if found.block:
        details.append(("Block", found.block))
    if found.orientation:
        details += [
            ("Orientation", f"{found.orientation} ({found.orientation_basis})"),
            ("Samples", f"{found.n_samples:,}, from {listed(found.first_samples)}"),
        ]
    if found.n_features is None:
        details.append(("Size", f"{found.n_rows:,} x {found.n_columns:,}"))
    else:
        details.append(("Features", f"{found.n_features:,}, from {listed(found.first_features)}"))
    details += describe_plan(found.plan) if found.plan else []
    counts = {
        "Shared samples": found.n_shared_samples,
        "Features kept": found.n_features_kept,
        "Annotated": found.n_annotated,
        "Missing cells": found.n_missing,
        "Taken as absent": found.n_absent or None,
        "Not measured": found.n_not_measured or None,
    }
    details += [(label, f"{count:,}") for label, count in counts.items() if count is not None]
    if found.annotations:
        details.append(("Annotations", listed(found.annotations, 10)))
    details += [
        ("Metadata", f"{column.name}: {column.kind}, {listed(list(column.levels), 4)}")
        for column in (*found.metadata_columns, *found.id_columns)
    ]
    return [*details, *(describe_alternatives(found.plan) if found.plan else ())]
