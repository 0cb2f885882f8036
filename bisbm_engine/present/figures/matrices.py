"""The scores, and the discoveries, as matrices ordered by cluster."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.wording import counted
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.frame import frame
from bisbm_engine.present.figures.labels import distinct
from bisbm_engine.present.palette import PALETTE
from bisbm_engine.present.tiles import Tiles, scale_end

_LEAST_DOTTED_POINTS = 3.5
# A discovery shows on white, however small its score.
_PALEST = 0.3


def heatmap(findings: Findings) -> Figure:
    tiles = findings.tiles
    is_missing, is_found = np.isnan(tiles.means), tiles.n_found > 0
    # Known before the frame is, since the note says which mark is used.
    points = 72 * min(0.6 * findings.inches / tiles.shape[1], 4.6 / tiles.shape[0])
    is_dotted = not tiles.pooled and points >= _LEAST_DOTTED_POINTS
    figure, axes, key = frame(
        findings,
        f"The {findings.score_name}s, ordered by cluster",
        "Tiles are faded unless they hold a discovery at a false discovery rate of "
        f"{findings.level}."
        + " Those have a dot." * is_dotted
        + " Grey: no score." * bool(is_missing.any())
        + f" A tile is the mean of up to {_tile_size(tiles)} pairs." * tiles.pooled,
    )
    scale = _scale(findings, tiles.means)
    colours = scale.to_rgba(tiles.means)
    if is_dotted:
        is_dark, size = colours[..., :3].mean(axis=2) < 0.55, np.clip(points / 4, 1.7, 3)
        for chosen, colour in ((is_dark, "white"), (~is_dark, style.INK)):
            rows, columns = np.nonzero(is_found & chosen)
            axes.plot(
                columns + 0.5, rows + 0.5, "o", ms=size, mew=0, color=colour, gid="discoveries"
            )
    colours[~is_found] = PALETTE.faded * colours[~is_found] + (1 - PALETTE.faded)
    colours[is_missing] = to_rgba(PALETTE.missing)
    _paint(axes, colours)
    _key(key, findings, scale, tiles.means, findings.score_name if findings.signed else "Score")
    return figure


def network(findings: Findings) -> Figure:
    tiles, found = findings.tiles, int(findings.tiles.n_found.sum())
    figure, axes, key = frame(
        findings,
        f"The discovered network at a false discovery rate of {findings.level}",
        f"{counted(found, 'pair')} discovered, each in the colour of its own score. White: not "
        "discovered."
        if found
        else "No pair was discovered.",
        f"A tile holds up to {_tile_size(tiles)} pairs. It has the mean of those discovered, and "
        "is paler the fewer they are." * tiles.pooled,
    )
    scale, scores = _scale(findings, tiles.found_means), np.nan_to_num(tiles.found_means)
    shown = np.copysign(np.maximum(np.abs(scores), _PALEST * scale.get_clim()[1]), scores)
    shares = tiles.n_found / np.outer(tiles.rows.sizes, tiles.columns.sizes)
    strength = np.where(shares > 0, 0.3 + 0.7 * shares / (shares.max() or 1), 0)[..., None]
    _paint(axes, strength * scale.to_rgba(shown) + (1 - strength))
    _key(key, findings, scale, scores, findings.score_name if findings.signed else "Score")
    return figure


def _tile_size(tiles: Tiles) -> str:
    return f"{tiles.rows.sizes.max():,} \N{MULTIPLICATION SIGN} {tiles.columns.sizes.max():,}"


def _scale(findings: Findings, values: Floats) -> ScalarMappable:
    """Even about zero; for scores with no sign, its upper half."""
    colours, limit = style.score_colours(), scale_end(findings.result, values)
    if findings.signed:
        return ScalarMappable(Normalize(-limit, limit), colours)
    upper = LinearSegmentedColormap.from_list("", colours(np.linspace(0.5, 1, 256)))
    return ScalarMappable(Normalize(0, limit), upper)


def _paint(axes: Axes, colours: Floats) -> None:
    # Enlarged here, since some SVG viewers blur an image of one pixel a tile.
    n_rows, n_columns = colours.shape[:2]
    pixels = (255 * colours.clip(0, 1)).round().astype(np.uint8)
    pixels[..., 3] = 255
    pixels = pixels.repeat(max(1, 600 // n_rows), 0).repeat(max(1, 900 // n_columns), 1)
    image = _Mosaic(axes, interpolation="none", origin="upper", data=pixels)
    image.set_extent((0, n_columns, n_rows, 0))
    axes.add_image(image)


class _Mosaic(AxesImage):
    """Each dot takes its tile's colour. Matplotlib's own resampling takes ten times as long."""

    def make_image(self, renderer: Any, magnification: float = 1, unsampled: bool = False) -> Any:
        whole = self.get_window_extent(renderer)
        shown = Bbox.intersection(whole, self.axes.bbox)
        if unsampled or shown is None:
            return super().make_image(renderer, magnification, unsampled)
        pixels = np.asarray(self.get_array())
        left, bottom, right, top = (round(end * magnification) for end in shown.extents)
        x, y = ((np.arange(*ends) + 0.5) / magnification for ends in ((left, right), (bottom, top)))
        rows, columns = (whole.y1 - y) / whole.height, (x - whole.x0) / whole.width
        for axis, shares in enumerate((rows, columns)):
            pixels = pixels.take((shares * pixels.shape[axis]).astype(int), axis, mode="clip")
        return pixels, left / magnification, bottom / magnification, None


def _key(axes: Axes, findings: Findings, scale: ScalarMappable, shown: Floats, label: str) -> None:
    """A colour bar, with a point at each end that some value passes."""
    low, high = scale.get_clim()
    extend = ("neither", "min", "max", "both")[int((shown < low).any() + 2 * (shown > high).any())]
    if findings.compares:
        above = distinct(findings.sign_names, style.letters(findings.inches, 7) - 9)
        label += f"\nAbove 0: {above[findings.sign_names[0]].replace('M', 'm', 1)}"
    bar = axes.figure.colorbar(scale, cax=axes, extend=extend, orientation="horizontal")
    bar.set_label(label, size=7)
    axes.tick_params(labelsize=7)
