"""The shortlist: metabolites, each with the microbes that could be one of its partners."""

from itertools import groupby
from operator import itemgetter

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from bisbm_engine.align.identifiers import DATABASES
from bisbm_engine.community.stored import CandidateSets
from bisbm_engine.core.arrays import Flags, Integers
from bisbm_engine.result.edge_documents import IntervalEnd, MeanAbundance
from bisbm_engine.result.edge_table import records
from bisbm_engine.result.result import Result

N_BEST_RANKED, _CANDIDATES_OF_BEST_RANKED = 10, 3
_OF_THE_EDGE = (
    "correlation", "correlation_low", "correlation_high", "rests_on", "n_samples",
    "row_mean_abundance",
)  # fmt: skip


class Candidate(BaseModel):
    """A microbe that could be the partner."""

    row: str
    row_display_name: str
    probability: float = Field(description="That it is the partner, given that there is one.")
    sign: int = Field(description="1 if more of it goes with more of the metabolite, or -1.")
    z: float = Field(description="Its score beyond the community, were it the partner.")
    correlation: float | None = Field(description="The edge's: not allowing for the community.")
    correlation_low: IntervalEnd
    correlation_high: IntervalEnd
    rests_on: str | None = Field(default=None, description="As for an edge.")
    n_samples: int
    row_mean_abundance: MeanAbundance = None


class ShortlistItem(BaseModel):
    """It is false if none of its candidates is a partner. A metabolite can have three items."""

    item: int = Field(description="Its rank, from 1.")
    column: str = Field(description="The metabolite.")
    column_display_name: str
    q_value: float = Field(description="The lowest false discovery rate that lists the item.")
    passes: bool
    candidates: list[Candidate] = Field(description="One to ten, the likeliest first.")


class Shortlist(BaseModel):
    """The items that pass the level, the best first."""

    alpha: float
    total: int = Field(description="Items that pass and match, on all pages together.")
    items: list[ShortlistItem]
    best_ranked: list[ShortlistItem] = Field(
        description=f"Only if `total` is 0: the best {N_BEST_RANKED} that match. They do not pass, "
        f"and have only their {_CANDIDATES_OF_BEST_RANKED} likeliest candidates."
    )


class ShortlistQuery(BaseModel, frozen=True):
    alpha: float | None = Field(
        default=None, gt=0, le=1, description="The false discovery rate; the job's own by default."
    )
    row: str | None = Field(default=None, description="Only items with this candidate.")
    column: str | None = Field(default=None, description="Only this metabolite's items.")
    search: str | None = Field(
        default=None, description="Only items with this text in an id or a display name."
    )


def select_shortlist(
    result: Result, query: ShortlistQuery, offset: int = 0, limit: int | None = None
) -> Shortlist:
    level = result.level(query.alpha)
    passing, best = _places(result, query)

    def items(places: Integers) -> list[ShortlistItem]:
        lines = groupby(records(_frame(result, places, level)), itemgetter("item"))
        return [
            ShortlistItem(**own[0], candidates=[Candidate(**line) for line in own])
            for own in (list(group) for _, group in lines)
        ]

    shown = items(passing[offset:][:limit])
    return Shortlist(alpha=level, total=len(passing), items=shown, best_ranked=items(best))


def shortlist_frame(result: Result, alpha: float | None) -> pd.DataFrame:
    """A line for each candidate."""
    places = np.concatenate(_places(result, ShortlistQuery(alpha=alpha)))
    return _frame(result, places, result.level(alpha))


def _places(result: Result, query: ShortlistQuery) -> tuple[Integers, Integers]:
    """Of the items that match and pass; and, if there is none, of the best that match."""
    sets: CandidateSets = result.part("shortlist")
    rows, columns = (
        names.chosen([] if name is None else [name], None)
        for names, name in zip(result.names, (query.row, query.column), strict=True)
    )
    is_candidate = _shown(sets, result.level(query.alpha))
    matches = (rows[sets.rows] & is_candidate).any(axis=1) & columns[sets.columns]
    if query.search:
        rows, columns = (names.containing(query.search) for names in result.names)
        matches &= (rows[sets.rows] & is_candidate).any(axis=1) | columns[sets.columns]
    passing = np.flatnonzero(matches & (sets.q_values <= result.level(query.alpha)))
    return passing, np.flatnonzero(matches)[: 0 if len(passing) else N_BEST_RANKED]


def _shown(sets: CandidateSets, level: float) -> Flags:
    is_shown = sets.rows >= 0
    is_shown[sets.q_values > level, _CANDIDATES_OF_BEST_RANKED:] = False
    return is_shown


def _frame(result: Result, places: Integers, level: float) -> pd.DataFrame:
    sets: CandidateSets = result.part("shortlist")
    among, rank = np.nonzero(_shown(sets, level)[places])
    at = places[among]
    edges = result.frame_of(sets.rows[at, rank].astype(int) * result.z.shape[1] + sets.columns[at])
    own = {
        "item": at + 1,
        **edges[["column", "column_display_name"]],
        "q_value": sets.q_values[at],
        "passes": sets.q_values[at] <= level,
        **edges[["row", "row_display_name"]],
        "probability": sets.probabilities[at, rank],
        "sign": np.copysign(1, sets.z[at, rank]).astype(int),
        "z": sets.z[at, rank],
    }
    ids = (f"{side}_{database}" for side in ("row", "column") for database in DATABASES)
    return pd.DataFrame(
        own | {name: edges[name] for name in (*_OF_THE_EDGE, *ids) if name in edges}
    )
