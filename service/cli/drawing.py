"""A second process for `bisbm fit`, whose figures take longer than a usual analysis.

It loads Matplotlib while the first is still loading the engine. Then it forks, and each half draws
half of the figures.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from io import BytesIO
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bisbm_engine import Result
    from bisbm_engine.present.figures import FigureName

# Each takes about as long as the other.
_HALVES: tuple[tuple["FigureName", ...], ...] = (
    ("heatmap", "modules", "top_pairs", "shortlist", "icl", "alluvial", "replicated"),
    ("network", "links", "explained", "histogram", "discoveries", "courses"),
)
# The result is copied to the other process.
_MOST_PAIRS = 2_000_000


@contextmanager
def drawing_in_two() -> Iterator[Callable[["Result"], None]]:
    """Gives a function that has a result's figures drawn. If that fails, they are drawn later."""
    command = [sys.executable, "-P", "-m", __name__]
    pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
    # Its stdin closes however this process ends, and it then ends too.
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=quiet) as other:

        def draw(result: "Result") -> None:
            from bisbm_engine.present.figures import keep
            from bisbm_engine.present.figures.findings import Findings
            from bisbm_engine.present.report import template

            if result.z.size > _MOST_PAIRS:
                return
            findings = Findings.at(result, None)
            with ThreadPoolExecutor(1) as waiter:
                answer = waiter.submit(other.communicate, pickle.dumps(result))
                template("report.html")
            sent = BytesIO(answer.result()[0])
            for _ in _HALVES if other.returncode == 0 else ():
                for name, files in pickle.load(sent).items():
                    keep(findings, name, files)

        try:
            yield draw
        finally:
            other.kill()


def _draw_for_parent() -> None:
    gc.disable()
    from bisbm_engine.present.figures import FORMATS, exported
    from bisbm_engine.present.figures.drawing import draw, load_fonts_and_writers
    from bisbm_engine.present.figures.findings import Findings

    load_fonts_and_writers()
    with suppress(EOFError):
        findings, drawn = Findings.at(pickle.load(sys.stdin.buffer), None), {}
        is_copy = os.fork() == 0
        for name in _HALVES[is_copy]:
            if name in exported(findings.result):
                drawn[name] = dict(zip(FORMATS, draw(findings, name, FORMATS), strict=True))
            elif name == "top_pairs" and findings.result.data and findings.count():
                # Only the report shows it.
                drawn[name] = {"svg": draw(findings, name, ["svg"])[0]}
        # The copy writes first, so that the two answers are not mixed.
        if not is_copy and os.wait()[1]:
            os._exit(1)
        pickle.dump(drawn, sys.stdout.buffer)
        sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    _draw_for_parent()
