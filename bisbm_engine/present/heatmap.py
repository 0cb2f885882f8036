"""The scores in cluster order, at a size that a screen can show, with what each level discovers."""

import numpy as np
from pydantic import BaseModel, Field

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.present.bands import Bands
from bisbm_engine.result.documents import Member
from bisbm_engine.result.result import Result

MAX_ROWS, MAX_COLUMNS = 200, 400
_LEVELS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25)
_NAMES_IN_BAND = 3
_PAIRS_AT_ONCE = 1 << 20


class Band(BaseModel):
    """A row or column of the heatmap: one feature or, in a large result, several of a cluster."""

    cluster: int
    size: int = Field(description="Features in it.")
    names: list[str] = Field(description=f"The display names of the first {_NAMES_IN_BAND}.")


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
    q_value_floor: float = Field(
        description="No `q_value` can be lower. It is 0 unless the `rule` is `block_weights`."
    )
    levels: list[Level] = Field(
        description="The job's own `alpha`, and round ones from the floor to 0.25; rising."
    )


def heatmap_of(result: Result, max_rows: int = MAX_ROWS, max_columns: int = MAX_COLUMNS) -> Heatmap:
    """Clusters are never merged, so a side with more of them than its bound has a band for each."""
    rows = Bands.at_most(result.model.row_labels, max_rows)
    columns = Bands.at_most(result.model.column_labels, max_columns)
    z, q_values = _cells(result, rows, columns)
    summary = result.summary
    floor = summary.q_value_floor
    alphas = sorted({summary.alpha, *(alpha for alpha in _LEVELS if alpha >= floor)})
    return Heatmap(
        rows=_described(rows, result.clusters.rows),
        columns=_described(columns, result.clusters.columns),
        z=_nullable(z.round(3)),
        q_values=_nullable(q_values),
        q_value_floor=floor,
        levels=_levels(result, alphas),
    )


def _described(bands: Bands, members: list[Member]) -> list[Band]:
    return [
        Band(
            cluster=members[group[0]].cluster,
            size=len(group),
            names=[members[k].display_name for k in group[:_NAMES_IN_BAND]],
        )
        for group in np.split(bands.order, bands.starts[1:])
    ]


def _cells(result: Result, rows: Bands, columns: Bands) -> tuple[Floats, Floats]:
    """A q-value rises with its key, so only the least key of a cell needs converting."""
    procedures = result.pairs.procedures
    shape = len(rows), len(columns)
    sums, counts, least = np.zeros(shape), np.zeros(shape), np.full(shape, np.nan)
    for part in row_slices(result.z.shape):
        z = result.z[part].take(columns.order, axis=1)
        keys = result.pairs.keys_of_rows(procedures.ranking("bisbm"), part)
        scored = ~np.isnan(z)
        for combine, cells, values in (
            (np.add, sums, np.where(scored, z, 0)),
            (np.add, counts, scored.astype(float)),
            (np.fmin, least, keys.take(columns.order, axis=1)),
        ):
            combine.at(cells, rows.band_of[part], combine.reduceat(values, columns.starts, axis=1))
    filled = counts > 0
    means, q_values = np.full(shape, np.nan), np.full(shape, np.nan)
    means[filled] = sums[filled] / counts[filled]
    q_values[filled] = procedures.q_values("bisbm", least[filled])
    return means, q_values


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
