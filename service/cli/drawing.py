"""A second process for `bisbm fit`, whose figures take longer than a usual analysis.

It loads Matplotlib while the first is still loading the engine, and then draws the slowest of them.
"""

import gc
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bisbm_engine import Result

_HANDED_OVER = ("heatmap", "network", "modules")
# The result is copied to the other process.
_MOST_PAIRS = 2_000_000


@contextmanager
def drawing_in_two() -> Iterator[Callable[["Result"], None]]:
    """Gives a function that has a result's figures drawn. What the other leaves is drawn later."""
    command = [sys.executable, "-P", "-m", __name__]
    pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
    # Its stdin closes however this process ends, and it then ends too.
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=quiet) as other:

        def draw(result: "Result") -> None:
            from bisbm_engine.present.figures import FIGURES, FORMATS, drawn, keep
            from bisbm_engine.present.figures.findings import Findings

            if result.z.size > _MOST_PAIRS:
                return
            findings = Findings.at(result, None)
            with ThreadPoolExecutor(1) as waiter:
                answer = waiter.submit(other.communicate, pickle.dumps(result))
                for name in set(FIGURES).difference(_HANDED_OVER):
                    drawn(findings, name, FORMATS)
                if result.data and findings.count():
                    drawn(findings, "top_pairs", ["svg"])
            if other.returncode == 0:
                for name, files in pickle.loads(answer.result()[0]).items():
                    keep(findings, name, dict(zip(FORMATS, files, strict=True)))

        try:
            yield draw
        finally:
            other.kill()


def _draw_for_parent() -> None:
    gc.disable()
    from bisbm_engine.present.figures import FORMATS
    from bisbm_engine.present.figures.drawing import draw, load_fonts_and_writers
    from bisbm_engine.present.figures.findings import Findings

    load_fonts_and_writers()
    with suppress(EOFError):
        findings = Findings.at(pickle.load(sys.stdin.buffer), None)
        pickle.dump({n: draw(findings, n, FORMATS) for n in _HANDED_OVER}, sys.stdout.buffer)
        sys.stdout.flush()
    gc.freeze()


if __name__ == "__main__":
    _draw_for_parent()
