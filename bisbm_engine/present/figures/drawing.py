"""Drawing a figure, and writing it as bytes."""

from collections.abc import Callable
from io import BytesIO
from threading import Lock

import matplotlib.style
from matplotlib.figure import Figure

from bisbm_engine.present.figures import charts, matrices, modules
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.style import SETTINGS

_DRAWERS: dict[str, Callable[[Findings], Figure]] = {
    "histogram": charts.histogram,
    "discoveries": charts.discoveries,
    "heatmap": matrices.heatmap,
    "network": matrices.network,
    "icl": charts.cluster_counts,
    "modules": modules.modules,
}
_DOTS_PER_INCH = 200
# Matplotlib's settings belong to the process. They are ours under this lock, and then put back.
_LOCK = Lock()


def draw(findings: Findings, name: str, format: str) -> bytes:
    file = BytesIO()
    undated = {"Date": None, "Creator": None} if format == "svg" else {"Software": None}
    with _LOCK, matplotlib.style.context(["default", SETTINGS]):
        figure = _DRAWERS[name](findings)
        figure.savefig(file, format=format, dpi=_DOTS_PER_INCH, metadata=undated)
    return file.getvalue()
