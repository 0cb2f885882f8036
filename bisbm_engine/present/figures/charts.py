"""The scores' histogram, discoveries against level, and what chose the numbers of clusters."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.nouns import capital
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.wording import counted
from bisbm_engine.infer.procedures import Method
from bisbm_engine.numerics.densities import FAMILIES
from bisbm_engine.present import palette
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import METHOD_NAMES, visible
from bisbm_engine.present.tiles import bulk, sample_scores
from bisbm_engine.result.documents import StructureTest
from bisbm_engine.result.result import Result

_HEIGHT = 3.3
_COMPARED: dict[Method, tuple[str, str | tuple[int, tuple[int, ...]]]] = {
    "model": (palette.PURPLE, (0, (7, 2))),
    "sun_cai": (palette.GREEN, "-."),
    "storey": (palette.ORANGE, "--"),
    "bh": (style.INK, ":"),
}
_SIDES = ("row_clusters", "column_clusters")
_PERCENT = FuncFormatter(lambda value, _: f"{value * 100:g}%")
_WHOLE = FuncFormatter(lambda value, _: f"{value:,.0f}".replace("-", "\N{MINUS SIGN}"))


def histogram(findings: Findings) -> Figure:
    result, n_pairs = findings.result, findings.result.summary.n_pairs
    null = result.model.null
    low, high = bulk(sample_scores(result.z), 0.0005 if n_pairs > 20_000 else 0)
    low = min(low, result.model.null_mean - 4 * result.model.null_sd) if findings.signed else 0
    high = max(high, result.model.null_mean + 4 * result.model.null_sd)
    n_bins = int(np.clip(4 * n_pairs ** (1 / 3), 12, 120))
    counts = np.zeros(n_bins)
    for rows in row_slices(result.z.shape):
        counts += np.histogram(result.z[rows], n_bins, (low, high))[0]
    outside = n_pairs - int(counts.sum())
    figure = style.start(
        findings,
        _HEIGHT,
        f"Distribution of the {findings.score_name}s",
        counted(n_pairs, "pair") + (f"; {outside:,} beyond the axis" if outside else ""),
    )
    axes = figure.subplots()
    heights = counts / n_pairs / ((high - low) / n_bins)
    axes.stairs(
        heights, np.linspace(low, high, n_bins + 1), fill=True, color=style.FAINT, label="Observed"
    )
    # Differences of the distribution function stay finite where a Gamma density does not.
    grid = np.linspace(low, high, 401)
    x, step = (grid[1:] + grid[:-1]) / 2, grid[1] - grid[0]
    fitted, nulls = np.diff(fitted_distribution(result, grid)), np.diff(null.below(grid))
    null_name = (
        f"{'normal' if findings.signed else 'Gamma'}, mean {null.mean:.3g}, sd {null.sd:.3g}"
    )
    axes.plot(x, fitted / step, color=palette.BLUE, lw=2, label="Fitted model")
    axes.plot(x, nulls / step, "--", color=palette.VERMILION, label=f"Null ({null_name})")
    peak = max(heights.max(), min(max(fitted.max(), nulls.max()) / step, 2.5 * heights.max()))
    axes.set(xlim=(low, high), ylim=(0, 1.06 * peak or 1), ylabel="Density")
    axes.set_xlabel(findings.score_name if findings.signed else "Score")
    figure.legend(loc="outside lower center", ncols=_across(findings, 3))
    return figure


def fitted_distribution(result: Result, x: Floats) -> Floats:
    """The share of scores that the model expects below each x."""
    model, blocks = result.model, result.blocks.blocks
    edges = np.array([block.n_pairs * block.edge_probability for block in blocks])
    edges /= result.summary.n_pairs
    alternatives = FAMILIES[model.family](model.mean.reshape(-1, 1), model.sd.reshape(-1, 1))
    return np.asarray(edges @ alternatives.below(x) + (1 - edges.sum()) * model.null.below(x))


def discoveries(findings: Findings) -> Figure:
    alpha, summary = findings.alpha, findings.result.summary
    top = min(1, max(0.2, 1.5 * alpha))
    levels = np.union1d(top * np.linspace(0.02, 1, 50) ** 2, [alpha]).tolist()
    reported = findings.counts("bisbm", levels)
    # A rule that is not to be trusted can list many times more, and must not set the scale.
    others = {m: findings.counts(m, levels) for m in _COMPARED if m != summary.rule}
    most = 1.08 * max(4, *reported, *others.get("bh", ()))
    most = min(1.5 * most, max(most, *(1.05 * max(counts) for counts in others.values())))
    beyond = [METHOD_NAMES[method] for method, counts in others.items() if max(counts) > most]
    figure = style.start(
        findings,
        _HEIGHT + 0.9 * style.is_narrow(findings),
        "Discoveries at each false discovery rate",
        "Only the solid line is reported. Picking another method for its count voids the FDR.",
        "The model's rule assumes independent scores, and lists too much if features correlate."
        * (summary.rule != "model"),
        f"Beyond the top of the axis: {', '.join(beyond)}." * bool(beyond),
    )
    axes = figure.subplots()
    found = findings.count()
    axes.plot(levels, reported, color=palette.BLUE, lw=2.6, label=f"bisbm, reported: {found:,}")
    for method, counts in others.items():
        colour, dashes = _COMPARED[method]
        label = f"{METHOD_NAMES[method]}: {counts[levels.index(alpha)]:,}"
        axes.plot(levels, counts, color=colour, ls=dashes, lw=1.3, label=label)
    axes.axvline(alpha, color=style.MUTED, lw=0.7, zorder=1)
    axes.plot(alpha, found, "o", color=palette.BLUE, mec="white", ms=8, clip_on=False, zorder=5)
    axes.set(xlim=(0, top), ylim=(-0.015 * most, most), xlabel="Stated false discovery rate")
    axes.set_ylabel(f"Discoveries among {counted(summary.n_pairs, 'pair')}")
    axes.xaxis.set(major_locator=MaxNLocator(5, steps=[1, 2, 5]), major_formatter=_PERCENT)
    axes.yaxis.set(
        major_locator=MaxNLocator(7, integer=True, steps=[1, 2, 5]), major_formatter=_WHOLE
    )
    axes.grid(axis="y")
    key: dict[str, Any] = {"title": f"At {findings.level}", "alignment": "left"}
    if style.is_narrow(findings):
        figure.legend(loc="outside lower center", **key)
    else:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), **key)
    return figure


def cluster_counts(findings: Findings) -> Figure:
    structure = findings.result.summary.structure
    return _gap(findings, structure) if structure and findings.sides_by_gap else _icl(findings)


def _gap(findings: Findings, structure: StructureTest) -> Figure:
    summary, sides = findings.result.summary, findings.sides_by_gap
    test = f"(p = {structure.p_value:.2g})"
    figure = style.start(
        findings,
        _HEIGHT,
        "Choice of the numbers of clusters",
        f"{summary.row_clusters} by {summary.column_clusters} selected. The gap is what blocks "
        f"explain beyond those of {structure.n_permutations:,} permuted studies.",
        f"The tables cluster no more than permuted ones {test}, so these gaps are noise."
        if summary.warned("no_structure")
        else f"The tables cluster more than permuted ones {test}. Clusters that add little are "
        "left out.",
    )
    panels = figure.subplots(1, len(sides), sharey=True, squeeze=False)[0]
    for axes, side in zip(panels, sides, strict=True):
        (other,) = set(_SIDES) - {side}
        # Where the other side's counts were given, the gap was read at the highest of them.
        given = summary.table_option(_SIDES.index(other), "clusters")
        read_at = np.max(given or getattr(summary, other))
        curves: dict[int, dict[int, float]] = {}
        for size in structure.gaps:
            curves.setdefault(getattr(size, other), {})[getattr(size, side)] = size.gap
        # A relation that keeps few of a table's features gains nothing past their number.
        own, selected = curves.pop(min(read_at, max(curves))), getattr(summary, side)
        own.setdefault(selected, own[max(own)])
        for place, curve in enumerate(curves.values()):
            label = "Other side at other counts" * (place == 0)
            axes.plot(list(curve), list(curve.values()), color=style.FAINT, lw=0.8, label=label)
        label = "Other side as selected"
        axes.plot(list(own), list(own.values()), "o-", ms=4, color=palette.BLUE, label=label)
        axes.plot(selected, own[selected], "*", ms=15, color=palette.VERMILION, label="Selected")
        axes.set_xlabel(_title_of(findings, side))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        axes.grid(axis="y")
    panels[0].set_ylabel("Gap (sum of squares)")
    figure.legend(
        *panels[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=_across(findings, 3),
    )
    return figure


def _icl(findings: Findings) -> Figure:
    summary = findings.result.summary
    figure = style.start(
        findings,
        _HEIGHT,
        "Choice of the numbers of clusters",
        f"{counted(len(summary.models), 'size')} tried; {summary.row_clusters} by "
        f"{summary.column_clusters} selected, with an ICL of {summary.icl:,.1f}. Higher is better.",
    )
    gaps = np.array([model.icl - summary.icl for model in summary.models])
    converged = np.array([model.converged for model in summary.models])
    panels = figure.subplots(1, 2, sharey=True)
    for axes, side in zip(panels, _SIDES, strict=True):
        sizes = np.array([getattr(model, side) for model in summary.models])
        counts = np.unique(sizes)
        best = [gaps[sizes == count].max() for count in counts]
        axes.plot(counts, best, color=palette.BLUE, label="Best at each count")
        for chosen, marker, name in (
            (converged, "o", "Size tried"),
            (~converged, "x", "Not converged"),
        ):
            if chosen.any():
                axes.plot(sizes[chosen], gaps[chosen], marker, ms=4, color=style.MUTED, label=name)
        axes.plot(getattr(summary, side), 0, "*", ms=15, color=palette.VERMILION, label="Selected")
        axes.set(xlabel=_title_of(findings, side), xlim=(counts[0] - 0.7, counts[-1] + 0.7))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        axes.grid(axis="y")
    panels[0].set_yscale("symlog", linthresh=10)
    panels[0].set_ylim(min(1.6 * gaps.min(), -12), max(1.6 * gaps.max(), 4))
    panels[0].set_ylabel("ICL minus the selected one (log scale)")
    panels[0].yaxis.set_major_formatter(_WHOLE)
    figure.legend(
        *panels[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=_across(findings, 4),
    )
    return figure


def _title_of(findings: Findings, side: str) -> str:
    return visible(f"{capital(findings.nouns.one(_SIDES.index(side)))} clusters")


def _across(findings: Findings, n_entries: int) -> int:
    return 1 if style.is_narrow(findings) else n_entries
