"""The scores in cluster order, at a size that a screen can show, with what each level discovers."""

import numpy as np
from pydantic import BaseModel, Field

from bisbm_engine.core.arrays import Floats
from bisbm_engine.present.bands import Bands, Window
from bisbm_engine.present.palette import PALETTE, Palette
from bisbm_engine.present.tiles import MAX_COLUMNS, MAX_ROWS, Tiles, scale_end
from bisbm_engine.result.documents import Member
from bisbm_engine.result.result import Result

_LEVELS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25)
_NAMES_IN_BAND = 3
_PAIRS_AT_ONCE = 1 << 20


class Band(BaseModel):
    """A row or column of the heatmap: one feature or, in a large result, several of a cluster."""

    cluster: int
    size: int = Field(description="Features in it.")
    names: list[str] = Field(description=f"The display names of the first {_NAMES_IN_BAND}.")
    ids: list[str] = Field(description="Their ids.")
    start: int = Field(description="Its first feature's place in the order of the whole, from 0.")


class BlockDiscoveries(BaseModel):
    row_cluster: int
    column_cluster: int
    n_discoveries: int
    n_positive: int = Field(description="Those of them with a score above zero.")


class Level(BaseModel):
    """What is found at one false discovery rate. These count pairs, not cells."""

    alpha: float
    n_discoveries: int
    blocks: list[BlockDiscoveries] = Field(description="The blocks that hold any.")


class Heatmap(BaseModel):
    """Cells by cluster, then in input order. A cell with no score is null."""

    rows: list[Band]
    columns: list[Band]
    z: list[list[float | None]] = Field(description="A cell's mean score, to three decimals.")
    q_values: list[list[float | None]] = Field(description="The least `q_value` in a cell.")
    q_value_floor: float = Field(description="No `q_value` can be lower.")
    levels: list[Level] = Field(
        description="Rising: the job's own `alpha`, the one asked for, and round ones to 0.25."
    )
    scale_end: float = Field(description="The colours run from minus this to this.")
    palette: Palette


def heatmap_of(
    result: Result,
    max_rows: int = MAX_ROWS,
    max_columns: int = MAX_COLUMNS,
    window: Window | None = None,
    alpha: float | None = None,
) -> Heatmap:
    """Clusters are never merged, so a side with more of them than its bound has a band for each."""
    summary, model, window = result.summary, result.model, window or Window()
    chosen = window.of("row", model.row_labels), window.of("column", model.column_labels)
    tiles = Tiles(result, summary.alpha, chosen, (max_rows, max_columns))
    floor = summary.q_value_floor
    alphas = sorted({summary.alpha, result.level(alpha), *(own for own in _LEVELS if own >= floor)})
    return Heatmap(
        rows=_described(tiles.rows, result.clusters.rows, window.row_start),
        columns=_described(tiles.columns, result.clusters.columns, window.column_start),
        z=_nullable(tiles.means.round(3)),
        q_values=_nullable(tiles.q_values),
        q_value_floor=floor,
        levels=_levels(result, alphas),
        scale_end=scale_end(result, tiles.means),
        palette=PALETTE,
    )


def _described(bands: Bands, members: list[Member], offset: int) -> list[Band]:
    return [
        Band(
            cluster=members[group[0]].cluster,
            size=len(group),
            names=[members[k].display_name for k in group[:_NAMES_IN_BAND]],
            ids=[members[k].name for k in group[:_NAMES_IN_BAND]],
            start=offset + start,
        )
        for group, start in zip(np.split(bands.order, bands.starts[1:]), bands.starts, strict=True)
    ]


def _levels(result: Result, alphas: list[float]) -> list[Level]:
    """Each level's discoveries begin with the last one's, so every pair is counted once."""
    row_labels, column_labels = result.model.row_labels, result.model.column_labels
    shape = result.summary.row_clusters, result.summary.column_clusters, 2
    tally, counted, levels = np.zeros(shape, np.int64), 0, []
    for alpha in alphas:
        found = result.pairs.rejected("bisbm", alpha)
        for start in range(counted, len(found), _PAIRS_AT_ONCE):
            pairs = found[start : start + _PAIRS_AT_ONCE]
            rows, columns = result.pairs.locate(pairs)
            places = row_labels[rows], column_labels[columns], result.z.take(pairs) > 0
            flat = np.ravel_multi_index(places, shape)
            tally += np.bincount(flat, minlength=tally.size).reshape(shape)
        counted = len(found)
        blocks = [
            BlockDiscoveries(
                row_cluster=row + 1,
                column_cluster=column + 1,
                n_discoveries=int(tally[row, column].sum()),
                n_positive=int(tally[row, column, 1]),
            )
            for row, column in np.argwhere(tally.any(axis=2)).tolist()
        ]
        levels.append(Level(alpha=alpha, n_discoveries=counted, blocks=blocks))
    return levels


def _nullable(cells: Floats) -> list[list[float | None]]:
    return [[None if value != value else value for value in row] for row in cells.tolist()]
