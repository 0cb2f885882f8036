"""Drawing a figure, and writing it as bytes."""

from collections.abc import Callable, Sequence
from io import BytesIO
from threading import Lock
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from bisbm_engine.present.figures import (
    alluvial,
    charts,
    cohort_forest,
    courses,
    explained,
    linked,
    links,
    matrices,
    modules,
    pair_by_time,
    points,
    replicated,
    shortlist,
)
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.style import SETTINGS

_DRAWERS: dict[str, Callable[[Findings], Figure]] = {
    "histogram": charts.histogram,
    "discoveries": charts.discoveries,
    "heatmap": matrices.heatmap,
    "links": links.links,
    "shortlist": shortlist.shortlist,
    "explained": explained.explained,
    "network": matrices.network,
    "icl": charts.cluster_counts,
    "modules": modules.modules,
    "pair": points.pair,
    "top_pairs": points.top_pairs,
    "module": points.module,
    "linked_modules": linked.linked_modules,
    "courses": courses.courses,
    "alluvial": alluvial.alluvial,
    "pair_by_time": pair_by_time.pair_by_time,
    "forest": cohort_forest.forest,
    "replicated": replicated.replicated,
}
# A combination has cohorts to show where another result has samples.
_DRAWERS_OF_COHORTS = _DRAWERS | {"pair": cohort_forest.of_pair, "module": cohort_forest.of_module}
_DOTS_PER_INCH = 200
# With no date, the bytes are repeatable. A higher compression takes longer than the drawing.
_WRITING: dict[str, dict[str, Any]] = {
    "svg": {"metadata": {"Date": None, "Creator": None}},
    "pdf": {"metadata": {"CreationDate": None, "Creator": None, "Producer": None}},
    "png": {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 3}},
}
# Matplotlib's settings belong to the process. They are ours under this lock, and then put back.
_LOCK = Lock()


def draw(findings: Findings, name: str, formats: Sequence[str]) -> list[bytes]:
    """One drawing, written in each format."""
    with _LOCK, matplotlib.style.context(["default", SETTINGS]):
        drawers = _DRAWERS_OF_COHORTS if findings.result.summary.cohorts else _DRAWERS
        figure = drawers[name](findings)
        if layout := figure.get_layout_engine():
            # Once, or each file would be laid out again in a drawing of its own.
            layout.execute(figure)
            figure.set_layout_engine(None)
        return [_written(figure, format) for format in formats]


def load_fonts_and_writers() -> None:
    """What the first drawing would otherwise wait for."""
    with _LOCK, matplotlib.style.context(["default", SETTINGS]):
        figure = Figure((1, 1))
        figure.text(0, 0, "Title")
        for format in ("png", "svg"):
            _written(figure, format)


def _written(figure: Figure, format: str) -> bytes:
    file = BytesIO()
    figure.savefig(file, format=format, dpi=_DOTS_PER_INCH, **_WRITING[format])
    return file.getvalue()
