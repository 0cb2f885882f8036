"""`bisbm combine`: which links several cohorts share, from result folders or a service's jobs."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import bisbm_engine
from bisbm_engine import InputError
from bisbm_engine.core.combine_options import CombineOptions
from bisbm_engine.core.wording import quoted
from service.cli import arguments
from service.cli.feature_map import read_feature_map
from service.cli.local import run_locally
from service.cli.option_flags import OptionFlags
from service.cli.remote import run_remotely

_FLAGS = OptionFlags(CombineOptions, without={"feature_map"})


@_FLAGS.add_to
def combine(
    cohorts: Annotated[
        list[str],
        typer.Argument(
            metavar="FOLDER... | JOB_ID...",
            help="Two or more: folders of `bisbm fit`, of `Result.save` or of a service's jobs; or "
            "the ids of jobs that have succeeded.",
            show_default=False,
        ),
    ],
    out: arguments.Out = arguments.DEFAULT_OUT,
    overwrite: arguments.Overwrite = False,
    store: arguments.Store = True,
    threads: arguments.Threads = None,
    url: Annotated[
        str | None,
        typer.Option(
            help="For job ids: the service. By default BISBM_URL, or else this machine's. Its key "
            "is read from BISBM_API_KEY."
        ),
    ] = None,
    name: arguments.Name = None,
    wait: arguments.Wait = True,
    feature_map: Annotated[
        Path | None,
        typer.Option(
            help="Matches to make or to prevent: a CSV file with the columns cohort, feature and "
            "name. Features that get one name are matched. An empty name leaves the feature out, "
            "and an empty cohort means any.",
            exists=True,
            dir_okay=False,
            metavar="FILE",
            rich_help_panel="Analysis",
        ),
    ] = None,
    options: arguments.OptionsText = None,
    **flags: Any,
) -> None:
    """Pool the results of several cohorts, and find the links that replicate."""
    chosen, files = _FLAGS.build(options, flags), [feature_map] if feature_map else []
    if feature_map:
        chosen = chosen.model_copy(update={"feature_map": read_feature_map(feature_map)})

    if url or all(_is_job_id(own) and not Path(own).is_dir() for own in cohorts):
        if others := [own for own in cohorts if not _is_job_id(own)]:
            message = f"{quoted(others[0])} is not a job's id. To combine folders, leave out --url."
            raise InputError("wrong_inputs", message)
        _refuse("job ids", {"--threads": threads is not None, "--no-store": not store})
        given = chosen.model_dump(mode="json", exclude_unset=True)
        run_remotely(
            url,
            lambda client: client.combine(cohorts, options=given, name=name),
            wait=wait,
            out=out,
            overwrite=overwrite,
            inputs=files,
        )
        return

    from service.cli.result_folders import cohorts_in

    _refuse("folders", {"--name": name is not None, "--no-wait": not wait})
    found = cohorts_in([Path(own) for own in cohorts], out)
    run_locally(
        lambda show, scratch: bisbm_engine.combine(
            [own.for_engine() for own in found],
            chosen,
            progress=show,
            threads=threads,
            scratch=scratch,
        ),
        threads=threads,
        store=store,
        out=out,
        overwrite=overwrite,
        inputs=files,
    )


def _is_job_id(text: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{32}", text))


def _refuse(cohorts: str, were_given: dict[str, bool]) -> None:
    for flag, was_given in were_given.items():
        if was_given:
            message = f"{flag} has no effect when the cohorts are {cohorts}. Leave it out."
            raise InputError("inapplicable_option", message)
