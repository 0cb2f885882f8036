"""`bisbm inspect`: how a file would be read."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from service.cli.arguments import OPTION_FLAGS, OptionsText
from service.cli.terminal import show_facts


class Role(StrEnum):
    microbes = "microbes"
    metabolites = "metabolites"
    metadata = "metadata"
    z = "z"


@OPTION_FLAGS.add_to
def inspect(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)],
    input: Annotated[
        Role | None, typer.Option(help="What to read it as; microbes, unless its format says.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
    options: OptionsText = None,
    **flags: Any,
) -> None:
    """Show how a file would be read, and what would be left out."""
    from bisbm_engine.core.wording import listed
    from bisbm_engine.prepare.inspection import inspect_table

    found = inspect_table(file, input.value if input else None, OPTION_FLAGS.build(options, flags))
    if as_json:
        typer.echo(found.model_dump_json(indent=2))
        return
    facts = [("Read as", f"{found.input}, {found.format}")]
    if found.orientation:
        facts += [
            ("Orientation", f"{found.orientation} ({found.orientation_basis})"),
            ("Samples", f"{found.n_samples:,}, from {listed(found.first_samples)}"),
            ("Features", f"{found.n_features:,}, from {listed(found.first_features)}"),
        ]
    else:
        facts.append(("Size", f"{found.n_rows:,} x {found.n_columns:,}"))
    if found.n_features_kept is not None:
        facts.append(("Features kept", f"{found.n_features_kept:,}"))
    facts.append(("Missing cells", f"{found.n_missing:,}"))
    if found.annotations:
        facts.append(("Annotations", listed(found.annotations, 10)))
    facts += [
        ("Metadata", f"{column.name}: {column.kind}, {listed(list(column.levels), 4)}")
        for column in found.metadata_columns
    ]
    show_facts(facts, found.input_notes, found.warnings)
