"""`bisbm fit`: one analysis of local files, with no server."""

from typing import Any

import bisbm_engine
from bisbm_engine import Inputs
from service.cli import arguments
from service.cli.local import run_locally


@arguments.with_inputs_and_options
def fit(
    out: arguments.Out = arguments.DEFAULT_OUT,
    overwrite: arguments.Overwrite = False,
    store: arguments.Store = True,
    threads: arguments.Threads = None,
    options: arguments.OptionsText = None,
    **flags: Any,
) -> None:
    """Analyse local files, and write the results to a folder."""
    files = arguments.input_files(flags)
    inputs = Inputs.of(files)
    chosen = arguments.OPTION_FLAGS.build(options, flags)
    chosen.check_applicable(inputs.kind)
    run_locally(
        lambda show, _: bisbm_engine.analyze(inputs, chosen, progress=show, threads=threads),
        threads=threads,
        store=store,
        out=out,
        overwrite=overwrite,
        inputs=files.values(),
    )
