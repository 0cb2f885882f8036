"""`bisbm simulate`: a study whose truth is known, as files."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from bisbm_engine import InputError

_TRUTHS_OVER_TIME = (
    "truth.csv marks the pairs that are true at some time, TIME.truth.csv those of each time, and "
    "change.truth.csv those that change. paths.csv has each feature's cluster at each time"
)


def simulate(
    scenario: Annotated[str, typer.Argument(help="Such as blocks, factors_strong or dynamic.")],
    out: Annotated[Path, typer.Option(file_okay=False, help="A new or empty folder.")],
    seed: Annotated[int, typer.Option(min=0)] = 0,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=NUMBER", help="Change the scenario: n_rows=500."),
    ] = None,
) -> None:
    """Simulate a study, and write its inputs and its truth to a folder."""
    from bisbm_engine import simulate as simulator

    if out.exists() and any(out.iterdir()):
        raise InputError("folder_not_empty", f"The folder {out} is not empty. Name a new one.")
    study = simulator.simulate(scenario, seed, **dict(map(_setting, settings or [])))
    out.mkdir(parents=True, exist_ok=True)
    command = ["bisbm", "fit"]
    for name in ("z", "microbes", "metabolites", "metadata"):
        if (table := getattr(study, name)) is not None:
            table.to_csv(out / f"{name}.csv")
            command += [f"--{name}", str(out / f"{name}.csv")]
    for name, table in study.tables.items():
        table.to_csv(out / f"{name}.csv")
        study.clusters[name].to_csv(out / f"{name}.clusters.csv", index_label="name")
        command += ["--table", f"{name}={out / f'{name}.csv'}"]
    for time, z in study.series.items():
        z.to_csv(out / f"z.{time}.csv")
        command += ["--series", f"{time}={out / f'z.{time}.csv'}"]
    study.truth.astype(int).to_csv(out / "truth.csv")
    for relation, truth in study.truths.items():
        truth.astype(int).to_csv(out / f"{relation.replace(':', '+')}.truth.csv")
    for name in ("row_clusters", "column_clusters", "paths"):
        if (clusters := getattr(study, name)) is not None:
            clusters.to_csv(out / f"{name}.csv", index_label="name")
    (out / "options.json").write_text(json.dumps(study.options) + "\n")
    if study.options:
        command += ["--options", json.dumps(study.options)]
    truths = "truth.csv marks the true pairs" if study.paths is None else _TRUTHS_OVER_TIME
    typer.echo(f"Wrote {scenario} to {out}; {truths}. Fit it with:")
    typer.echo(shlex.join([*command, "--out", str(out / "results")]))


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, int(value) if value.lstrip("-").isdigit() else float(value)
    except ValueError:
        raise InputError("bad_setting", f"--set takes NAME=NUMBER, and got {text!r}.") from None
