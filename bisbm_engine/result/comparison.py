"""Two results side by side: the edges that both list, and those that only one does."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from bisbm_engine.align.matching import match_two
from bisbm_engine.core.arrays import Flags, Integers
from bisbm_engine.core.diagnostics import Diagnostics, ResultWarning
from bisbm_engine.core.reading_plan import InputRecord
from bisbm_engine.core.scratch import Spool
from bisbm_engine.result.ordering import in_pieces
from bisbm_engine.result.result import Result

Found = Literal["both", "only_this", "only_other"]
_Places = list[Integers]
"""Of rows, and of columns. -1 is a feature that the result lacks."""
_CHUNK_EDGES = 5000
_PAIRS_AT_ONCE = 1 << 17


class ComparedEdge(BaseModel):
    """A figure is null where that result did not test the pair."""

    row: str
    column: str
    row_display_name: str
    column_display_name: str
    z_this: float | None
    q_value_this: float | None
    z_other: float | None
    q_value_other: float | None
    row_other: str | None = Field(
        default=None, description="The other result's id for `row`, where that differs."
    )
    column_other: str | None = Field(default=None, description="Likewise, for `column`.")
    row_display_name_other: str | None = Field(default=None, description="That of `row_other`.")
    column_display_name_other: str | None = Field(default=None, description="Likewise.")


class Comparison(BaseModel):
    """Features are matched by identical ids, and the rest as those of combined cohorts are.

    To be in one list alone is no test of a difference.
    """

    alpha_this: float
    alpha_other: float
    n_this: int = Field(description="This result's edges, whatever `search` narrows the lists to.")
    n_other: int
    n_both: int
    n_only_this: int
    n_only_other: int
    n_opposite_signs: int = Field(description="Of those in both.")
    n_untested_in_other: int = Field(description="Of those only in this one.")
    n_untested_in_this: int = Field(description="Of those only in the other.")
    options: dict[str, list[Any]] = Field(
        description="Those that differ: this, and the other. Null where one does not have it."
    )
    inputs: dict[str, list[InputRecord | None]] = Field(description="Likewise, by their contents.")
    n_samples: list[int | None] = Field(description="This, and the other.")
    versions: list[str] = Field(description="Of bisbm, likewise.")
    rate_may_not_hold: list[bool] = Field(description="Likewise.")
    both: list[ComparedEdge] = Field(description="A stretch of each list, strongest first.")
    only_this: list[ComparedEdge]
    only_other: list[ComparedEdge]
    warnings: list[ResultWarning] = Field(
        default=[], description="About the matching, as when a species stands for its genus."
    )


class Compared:
    """Each at its own level, unless `alpha` is given. `search` narrows it as it does edges."""

    def __init__(
        self, this: Result, other: Result, alpha: float | None = None, search: str | None = None
    ) -> None:
        self._this, self._other = this, other
        self._levels = this.level(alpha), other.level(alpha)
        ours = this.pairs.rejected("bisbm", self._levels[0])
        theirs = other.pairs.rejected("bisbm", self._levels[1])
        self._totals = len(ours), len(theirs)
        self._diagnostics = Diagnostics()
        self._there, self._here = _matched(this, other, self._diagnostics)
        self._named = [
            [names.containing(search) for names in own.names] for own in (this, other) if search
        ]
        # Each list's pairs as this result numbers them, but for those that only the other lists.
        self._lists: dict[Found, Integers] = {}
        self._n_untested: Counter[Found] = Counter()
        self._n_opposed = 0
        self._sift(ours, _flags(theirs, other), {"both": True, "only_this": False})
        self._sift(theirs, _flags(ours, this), {"only_other": False})

    def _sift(self, listed: Integers, across: Flags, lists: dict[Found, bool]) -> None:
        """Each list takes the pairs that the other result does list, or those that it does not."""
        spools = {found: Spool() for found in lists}
        for pairs in in_pieces(listed, _PAIRS_AT_ONCE):
            first = next(iter(lists))
            pairs = pairs[self._are_named(first, pairs)] if self._named else pairs
            carried = self._numbered(first, pairs)[first != "only_other"]
            for found, is_shared in lists.items():
                kept = across[carried] == is_shared
                spools[found].write(pairs[kept].data)
                self._n_untested[found] += int((carried[kept] < 0).sum())
                if is_shared:
                    products = self._this.z.take(pairs[kept]) * self._other.z.take(carried[kept])
                    self._n_opposed += int((products < 0).sum())
        self._lists |= {found: spool.array(listed.dtype) for found, spool in spools.items()}

    def _are_named(self, found: Found, pairs: Integers) -> Flags:
        kept = np.zeros(len(pairs), bool)
        for named, places in zip(self._named, self._features(found, pairs), strict=True):
            for flags, at in zip(named, places, strict=True):
                kept |= flags[at] & (at >= 0)
        return kept

    def document(self, offset: int = 0, limit: int = 50) -> Comparison:
        this, other = self._this, self._other
        ours, theirs = this.summary.provenance, other.summary.provenance
        files = [{n: own.without_plan() for n, own in p.inputs.items()} for p in (ours, theirs)]
        stretches = {
            found: self._frame(found, slice(offset, offset + limit)).astype(object)
            for found in self._lists
        }
        return Comparison.model_validate(
            {
                "alpha_this": self._levels[0],
                "alpha_other": self._levels[1],
                **{f"n_{found}": len(pairs) for found, pairs in self._lists.items()},
                "n_opposite_signs": self._n_opposed
                * (this.summary.signed and other.summary.signed),
                "n_untested_in_other": self._n_untested["only_this"],
                "n_untested_in_this": self._n_untested["only_other"],
                "n_this": self._totals[0],
                "n_other": self._totals[1],
                "options": _differing(ours.options, theirs.options, _as_set),
                "inputs": _differing(files[0], files[1], lambda own: own and own.sha256),
                "n_samples": [this.summary.n_samples, other.summary.n_samples],
                "versions": [ours.version, theirs.version],
                "rate_may_not_hold": [this.summary.is_void, other.summary.is_void],
                "warnings": self._diagnostics.warnings,
                **{
                    found: frame.where(frame.notna(), None).to_dict("records")
                    for found, frame in stretches.items()
                },
            }
        )

    def frames(self) -> Iterator[pd.DataFrame]:
        """Every edge of either, in frames of bounded size. `found_in` names its list."""
        for found, pairs in self._lists.items():
            for start in range(0, max(len(pairs), 1), _CHUNK_EDGES):
                yield self._frame(found, slice(start, start + _CHUNK_EDGES))

    def _frame(self, found: Found, part: slice) -> pd.DataFrame:
        pairs = self._lists[found][part]
        here, there = self._numbered(found, pairs)
        values: dict[str, Any] = {}
        others: dict[str, Any] = {}
        sides = list(
            zip(self._this.names, self._other.names, *self._features(found, pairs), strict=True)
        )
        for suffix, field in (("", "ids"), ("_display_name", "shown")):
            for ours, theirs, i, j in sides:
                differ = (i >= 0) & (j >= 0) & (ours.ids.take(i) != theirs.ids.take(j))
                first, second = getattr(ours, field).take(i), getattr(theirs, field).take(j)
                values[ours.side + suffix] = first.where(differ | (found != "only_other"), second)
                others[f"{ours.side}{suffix}_other"] = second.where(differ)
        for name, result, own in (("this", self._this, here), ("other", self._other, there)):
            z, q = np.full((2, len(own)), np.nan)
            tested = own[own >= 0]
            z[own >= 0], q[own >= 0] = result.z.take(tested), result.pairs.q_values("bisbm", tested)
            values |= {f"z_{name}": z, f"q_value_{name}": q}
        return pd.DataFrame(values | {"found_in": pd.array([found] * len(here), "str")} | others)

    def _numbered(self, found: Found, pairs: Integers) -> tuple[Integers, Integers]:
        """Some of a list's pairs as this result numbers them, and the other; -1 if untested."""
        pairs = pairs.astype(np.int64)
        if found == "only_other":
            return _carried(pairs, self._other, self._this, self._here), pairs
        return pairs, _carried(pairs, self._this, self._other, self._there)

    def _features(self, found: Found, pairs: Integers) -> tuple[_Places, _Places]:
        """Their rows and columns in this result, and in the other."""
        if found == "only_other":
            theirs = list(self._other.pairs.locate(pairs.astype(np.int64)))
            return [own[at] for own, at in zip(self._here, theirs, strict=True)], theirs
        ours = list(self._this.pairs.locate(pairs.astype(np.int64)))
        return ours, [own[at] for own, at in zip(self._there, ours, strict=True)]


def _flags(listed: Integers, result: Result) -> Flags:
    """Whether each pair is listed. One more, at -1, stands for a pair that was not tested."""
    flags = np.zeros(result.z.size + 1, bool)
    for pairs in in_pieces(listed, _PAIRS_AT_ONCE):
        flags[pairs] = True
    return flags


def _differing(
    ours: Mapping[str, Any], theirs: Mapping[str, Any], key: Callable[[Any], object]
) -> dict[str, list[Any]]:
    both = {name: [ours.get(name), theirs.get(name)] for name in {**ours, **theirs}}
    return {name: own for name, own in both.items() if key(own[0]) != key(own[1])}


def _as_set(value: object) -> object:
    """An empty list is as good as no option."""
    return None if value in ([], {}) else value


def _matched(this: Result, other: Result, diagnostics: Diagnostics) -> tuple[_Places, _Places]:
    """Where this result's features are in the other, and the reverse."""
    there, here = [], []
    for side, name in enumerate(("rows", "columns")):
        ours, theirs = getattr(this.study, name), getattr(other.study, name)
        holds_taxa = any(own.summary.table_option(side, "kind") == "taxa" for own in (this, other))
        places = match_two(ours, theirs, holds_taxa, diagnostics)
        back = np.full(len(theirs.names), -1)
        back[places[places >= 0]] = np.flatnonzero(places >= 0)
        there.append(places)
        here.append(back)
    return there, here


def _carried(pairs: Integers, source: Result, target: Result, places: _Places) -> Integers:
    rows, columns = (own[at] for own, at in zip(places, source.pairs.locate(pairs), strict=True))
    carried = np.where((rows >= 0) & (columns >= 0), rows * target.z.shape[1] + columns, -1)
    return np.where(np.isnan(target.z.take(carried)), -1, carried)
