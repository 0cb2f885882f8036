"""The scores, and the discovered network, as matrices ordered by cluster."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure

from bisbm_engine.arrays import Floats
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import leading, short
from bisbm_engine.present.figures.tiles import Side, Tiles, bulk
from bisbm_engine.wording import counted

_SCORE_COLOURS = (
    ["#053a66", style.BLUE, "#ffffff", style.VERMILION, "#6e2300"],
    [0, 0.2, 0.5, 0.8, 1],
)
# Grey in the middle, so that a discovery shows on white even where its block's mean is zero.
_MEAN_COLOURS = ["#053a66", "#2b8fcb", "#b4b4b4", "#e8792b", "#7d2800"], [0, 0.25, 0.5, 0.75, 1]
_MISSING = "#8c8c8c"
_MOST_NAMED = 100, 140
_NAME_LENGTH = 32


def heatmap(findings: Findings) -> Figure:
    tiles = Tiles(findings)
    means = tiles.mean_scores()
    scored = means[~np.isnan(means)]
    scale = _scale(findings, _SCORE_COLOURS, bulk(scored, 0.005))
    figure, axes = _frame(
        tiles,
        f"The {findings.score_name}s, ordered by cluster",
        "Every tested pair, whether discovered or not."
        + " Grey: no score." * (len(scored) < means.size),
        f"A tile is the mean of up to {_tile_size(tiles)} pairs." * tiles.pooled,
    )
    colours = scale.to_rgba(means)
    colours[np.isnan(means)] = to_rgba(_MISSING)
    _paint(axes, colours)
    _key(figure, axes, findings, scale, scored, findings.score_name)
    return figure


def network(findings: Findings) -> Figure:
    tiles, block_means = Tiles(findings), findings.result.model.mean
    shares = tiles.discovered_shares()
    means = block_means[np.ix_(tiles.rows.clusters, tiles.columns.clusters)]
    shown = means[shares > 0] if shares.any() else block_means.ravel()
    scale = _scale(findings, _MEAN_COLOURS, bulk(shown, 0))
    found = findings.count()
    figure, axes = _frame(
        tiles,
        f"The discovered network at a false discovery rate of {findings.level}",
        f"{counted(found, 'pair')} discovered, coloured by block. White: not discovered."
        if found
        else "No pair was discovered.",
        f"A tile holds up to {_tile_size(tiles)} pairs, and is paler the fewer are discovered."
        * tiles.pooled,
        style.caution(findings),
    )
    strength = np.where(shares > 0, 0.12 + 0.88 * shares, 0)[..., None]
    _paint(axes, strength * scale.to_rgba(means) + (1 - strength))
    _key(figure, axes, findings, scale, shown, f"Block's mean {findings.score_name} of an edge")
    return figure


def _tile_size(tiles: Tiles) -> str:
    return f"{tiles.rows.step:,} \N{MULTIPLICATION SIGN} {tiles.columns.step:,}"


def _scale(
    findings: Findings, stops: tuple[list[str], list[float]], span: tuple[float, float]
) -> ScalarMappable:
    """Even about zero; for scores with no sign, its upper half."""
    colours = LinearSegmentedColormap.from_list("", list(zip(stops[1], stops[0], strict=True)), 511)
    limit = max(-span[0], span[1], 2 * findings.result.model.null_sd)
    if findings.signed:
        return ScalarMappable(Normalize(-limit, limit), colours)
    upper = LinearSegmentedColormap.from_list("", colours(np.linspace(0.5, 1, 256)))
    return ScalarMappable(Normalize(0, limit), upper)


def _frame(tiles: Tiles, title: str, *notes: str) -> tuple[Figure, Axes]:
    n_rows, n_columns = tiles.shape
    named = [n <= most for n, most in zip(tiles.findings.result.z.shape, _MOST_NAMED, strict=True)]
    width = float(np.clip(0.075 * n_columns, 5, 10)) if named[1] else 7.0
    height = float(np.clip(0.1 * n_rows, 2.6, 8.5)) if named[0] else 4.8
    figure = style.start(width + 2.9, height + 2, title, *notes)
    axes = figure.subplots()
    axes.set(xlim=(0, n_columns), ylim=(n_rows, 0), xlabel="Metabolites", ylabel="Microbes")
    axes.spines[:].set_visible(True)
    axes.hlines(tiles.rows.bounds[1:-1], 0, n_columns, color=style.INK, lw=0.6)
    axes.vlines(tiles.columns.bounds[1:-1], 0, n_rows, color=style.INK, lw=0.6)
    right, top = axes.secondary_yaxis("right"), axes.secondary_xaxis("top")
    _label(axes.yaxis, right.yaxis, tiles.rows, 72 * height / n_rows, named[0])
    _label(axes.xaxis, top.xaxis, tiles.columns, 72 * width / n_columns, named[1])
    right.set_ylabel("Microbe cluster", color=style.MUTED)
    top.set_xlabel("Metabolite cluster", color=style.MUTED)
    axes.tick_params("x", labelrotation=90)
    return figure, axes


def _label(names: Axis, numbers: Axis, side: Side, tile_points: float, named: bool) -> None:
    """Every feature's name if they fit, or else each cluster's leading one; and its number."""
    centres = (side.bounds[1:] + side.bounds[:-1]) / 2
    spaced = [0]
    for cluster, centre in enumerate(centres):
        if (centre - centres[spaced[-1]]) * tile_points >= 13:
            spaced.append(cluster)
    numbers.set_ticks(centres[spaced], [str(cluster + 1) for cluster in spaced], size=8)
    if named:
        labels = [short(m.display_name, _NAME_LENGTH) for g in side.groups for m in g.members]
        names.set_ticks(np.arange(len(side)) + 0.5, labels, size=min(8, 0.95 * tile_points))
    else:
        labels = [leading(side.groups[cluster], 1, _NAME_LENGTH - 8) for cluster in spaced]
        names.set_ticks(centres[spaced], labels, size=8)
    for axis in (names, numbers):
        axis.set_tick_params(length=0, pad=2.5)


def _paint(axes: Axes, colours: Floats) -> None:
    # Enlarged here, since some SVG viewers blur an image of one pixel a tile.
    n_rows, n_columns = colours.shape[:2]
    pixels = (255 * colours[..., :3].clip(0, 1)).round().astype(np.uint8)
    pixels = pixels.repeat(max(1, 600 // n_rows), 0).repeat(max(1, 900 // n_columns), 1)
    axes.imshow(pixels, extent=(0, n_columns, n_rows, 0), aspect="auto", interpolation="none")


def _key(
    figure: Figure, axes: Axes, findings: Findings, scale: ScalarMappable, shown: Floats, label: str
) -> None:
    """A colour bar, with a point at each end that some value passes."""
    under, over = (scale.norm(shown) < 0).any(), (scale.norm(shown) > 1).any()
    extend = ("neither", "min", "max", "both")[int(under) + 2 * int(over)]
    if findings.result.summary.group_sizes:
        label += f"\nAbove 0: {short(findings.sign_names[0], 44).replace('C', 'c', 1)}"
    figure.colorbar(scale, ax=axes, label=label, extend=extend, shrink=0.6, aspect=24, pad=0.015)
