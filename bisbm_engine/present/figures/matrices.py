"""The scores, and the discovered network, as matrices ordered by cluster."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.wording import counted
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.frame import frame
from bisbm_engine.present.figures.labels import short
from bisbm_engine.present.figures.tiles import Tiles, bulk, fences, sample_scores

_SCORE_COLOURS = (
    ["#053a66", style.BLUE, "#ffffff", style.VERMILION, "#6e2300"],
    [0, 0.2, 0.5, 0.8, 1],
)
# Grey in the middle, so that a discovery shows on white even where its block's mean is zero.
_MEAN_COLOURS = ["#053a66", "#2b8fcb", "#b4b4b4", "#e8792b", "#7d2800"], [0, 0.25, 0.5, 0.75, 1]
_MISSING = "#8c8c8c"


def heatmap(findings: Findings) -> Figure:
    tiles = Tiles(findings)
    means = tiles.mean_scores()
    scored = means[~np.isnan(means)]
    scale = _scale(findings, _SCORE_COLOURS, bulk(scored, 0.005))
    figure, axes, key = frame(
        tiles,
        f"The {findings.score_name}s, ordered by cluster",
        "Every tested pair, whether discovered or not."
        + " Grey: no score." * (len(scored) < means.size),
        f"A tile is the mean of up to {_tile_size(tiles)} pairs." * tiles.pooled,
    )
    colours = scale.to_rgba(means)
    colours[np.isnan(means)] = to_rgba(_MISSING)
    _paint(axes, colours)
    _key(key, findings, scale, scored, findings.score_name if findings.signed else "Score")
    return figure


def network(findings: Findings) -> Figure:
    tiles, block_means = Tiles(findings), findings.result.model.mean
    shares = tiles.discovered_shares()
    means = block_means[np.ix_(tiles.rows.clusters, tiles.columns.clusters)]
    shown = means[shares > 0] if shares.any() else block_means.ravel()
    low, high = fences(sample_scores(findings.result.z))
    usual = shown[(low <= shown) & (shown <= high)]
    scale = _scale(findings, _MEAN_COLOURS, (usual.min(initial=0), usual.max(initial=0)))
    found = findings.count()
    figure, axes, key = frame(
        tiles,
        f"The discovered network at a false discovery rate of {findings.level}",
        f"{counted(found, 'pair')} discovered, coloured by block. White: not discovered."
        if found
        else "No pair was discovered.",
        f"A tile holds up to {_tile_size(tiles)} pairs, and is paler the fewer are discovered."
        * tiles.pooled,
        style.caution(findings),
    )
    strength = np.where(shares > 0, 0.12 + 0.88 * shares / (shares.max() or 1), 0)[..., None]
    _paint(axes, strength * scale.to_rgba(means) + (1 - strength))
    _key(key, findings, scale, shown, f"Block's mean {findings.score_name} of an edge")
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


def _paint(axes: Axes, colours: Floats) -> None:
    # Enlarged here, since some SVG viewers blur an image of one pixel a tile.
    n_rows, n_columns = colours.shape[:2]
    pixels = (255 * colours[..., :3].clip(0, 1)).round().astype(np.uint8)
    pixels = pixels.repeat(max(1, 600 // n_rows), 0).repeat(max(1, 900 // n_columns), 1)
    axes.imshow(pixels, extent=(0, n_columns, n_rows, 0), aspect="auto", interpolation="none")


def _key(axes: Axes, findings: Findings, scale: ScalarMappable, shown: Floats, label: str) -> None:
    """A colour bar, with a point at each end that some value passes."""
    low, high = scale.get_clim()
    extend = ("neither", "min", "max", "both")[int(shown.min() < low) + 2 * int(shown.max() > high)]
    if findings.result.summary.group_sizes:
        label += f"\nAbove 0: {short(findings.sign_names[0], 36).replace('C', 'c', 1)}"
    axes.figure.colorbar(scale, cax=axes, label=label, extend=extend)
