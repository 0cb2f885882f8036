"""The table of edges: its columns, and which pairs a query lists, in which order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from bisbm_engine.align.identifiers import identifiers
from bisbm_engine.community.stored import Specific
from bisbm_engine.core.arrays import Codes, Flags, Floats, Integers, Singles
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.parallel import ONE_THREAD
from bisbm_engine.core.scratch import joined
from bisbm_engine.dynamics.stored import Changes
from bisbm_engine.infer.procedures import Method, Ranking
from bisbm_engine.result import support
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.names import Names
from bisbm_engine.result.ordering import by_key, in_pieces
from bisbm_engine.result.pairs import (
    Q_COLUMNS,
    Order,
    Pairs,
    held_bytes,
    order_up_to,
    pair_type,
    passing,
    ranked,
)
from bisbm_engine.result.replication import Effects, Replication
from bisbm_engine.result.study import COUNTS, StoredStudy
from bisbm_engine.result.subsets import Subsets, subsets_of

_FRAME_LENGTH = 5000
_SCAN_LENGTH = 1 << 17
_SIDES = "row", "column"
_NO_PAIRS = np.empty(0, np.uint32)
_RESTS_ON = pd.array(support.TEXTS, dtype="str")


@dataclass(frozen=True)
class Batch:
    """Some pairs, and what several of their columns share, computed when one first needs it."""

    table: "EdgeTable"
    pairs: Integers
    _keys: dict[Ranking, Floats] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        return self.table.columns[name].values(self)

    @cached_property
    def places(self) -> tuple[Integers, Integers]:
        rows, columns = self.table.pairs.locate(self.pairs)
        return rows.astype(np.intp), columns.astype(np.intp)

    @cached_property
    def z(self) -> Floats:
        return self.table.study.z.take(self.pairs)

    @cached_property
    def intervals(self) -> Floats:
        assert self.table.study.samples
        return self.table.study.samples.intervals(*self.places)

    @cached_property
    def counts(self) -> dict[str, Integers]:
        assert self.table.study.samples
        return self.table.study.samples.counts(*self.places)

    @cached_property
    def effects(self) -> Effects:
        assert self.table.replication
        return self.table.replication.of_pairs(*self.places)

    def keys(self, ranking: Ranking) -> Floats:
        if ranking not in self._keys:
            self._keys[ranking] = self.table.pairs.procedures.keys(ranking, self.z, *self.places)
        return self._keys[ranking]


Values = Callable[[Batch], Any]
Filter = Callable[[Batch], Flags]


@dataclass(frozen=True)
class OfFeature:
    """A column that describes the pair's row, or its column."""

    side: int
    values: Any

    def __call__(self, batch: Batch) -> Any:
        return self.values.take(batch.places[self.side])


class Column(NamedTuple):
    values: Values
    key: Values | None = None
    """What sorts and filters it, where its values cannot."""
    is_shown: bool = True
    """Or else it is only there to sort and filter by."""


@dataclass(frozen=True, eq=False)
class EdgeTable:
    summary: Summary
    study: StoredStudy
    pairs: Pairs
    names: tuple[Names, Names]
    specific: Specific | None
    changes: Changes | None
    replication: Replication | None
    _orders: dict[str, Order] = field(default_factory=dict)

    @cached_property
    def columns(self) -> dict[str, Column]:
        """Those that this result has. A new one goes last, since programs count columns."""
        first = self._of_the_test(), self._of_the_samples(), self._to_sift_by()
        return dict(chain(*first, self._over_time(), self._across_cohorts()))

    def frame(self, pairs: Integers = _NO_PAIRS) -> pd.DataFrame:
        batch = Batch(self, pairs)
        shown = {name: own.values(batch) for name, own in self.columns.items() if own.is_shown}
        return pd.DataFrame(shown, copy=False)

    def count(self, query: EdgeQuery) -> int:
        return sum(len(chunk) for chunk in self._filtered(query))

    def page(self, query: EdgeQuery, offset: int, limit: int | None) -> pd.DataFrame:
        page: list[Integers] = [_NO_PAIRS]
        remaining = self.study.z.size if limit is None else limit
        for chunk in self.matching(query):
            page.append(chunk[min(offset, len(chunk)) :][:remaining])
            offset = max(offset - len(chunk), 0)
            remaining -= len(page[-1])
            if remaining == 0:
                break
        return self.frame(np.concatenate(page))

    def batches(self, query: EdgeQuery) -> Iterator[Batch]:
        matching = self.matching(query)  # So that a bad query raises before anything is sent.
        return (Batch(self, own) for chunk in matching for own in in_pieces(chunk, _FRAME_LENGTH))

    @property
    def held_bytes(self) -> int:
        """Of what it worked out for earlier queries, and keeps for later ones."""
        return held_bytes(self._orders) + (self._support.nbytes if "_support" in vars(self) else 0)

    def _of_the_test(self) -> Iterator[tuple[str, Column]]:
        procedures = self.pairs.procedures
        null, model = procedures.null, procedures.model

        def p_values(batch: Batch) -> Floats:
            return null.p_value_at(null.extremity(batch.z))

        def q_values(method: Method) -> Values:
            return lambda batch: procedures.q_values(method, batch.keys(procedures.ranking(method)))

        for side, names in enumerate(self.names):
            ids = OfFeature(side, names.ids.array)
            yield names.side, Column(ids, _alphabetical(side))
        for side, labels in enumerate((model.row_labels, model.column_labels)):
            yield f"{_SIDES[side]}_cluster", Column(OfFeature(side, labels + 1))
        yield "z", Column(lambda batch: batch.z)
        yield "abs_z", Column(lambda batch: abs(batch.z), is_shown=False)
        # The least p-values are all zero, so the score orders them.
        yield "p_value", Column(p_values, lambda batch: -null.extremity(batch.z))
        yield "l_value", Column(lambda batch: expit(batch.keys("model")))
        for method, name in Q_COLUMNS.items():
            yield name, Column(q_values(method))
        for name, correlations in self.pairs.correlations.items():
            yield name, Column(_of_pair(correlations))
        if self.pairs.correlations:
            yield "abs_correlation", Column(_size_of_correlation, is_shown=False)
        for side, names in enumerate(self.names):
            yield f"{names.side}_display_name", Column(OfFeature(side, names.shown.array))

    def _of_the_samples(self) -> Iterator[tuple[str, Column]]:
        def interval(group: int, end: int) -> Values:
            return lambda batch: batch.intervals[group, end]

        def count(name: str) -> Values:
            return lambda batch: batch.counts[name]

        if data := self.study.samples:
            for group, name in enumerate(self.pairs.correlations):
                if data.statistic.has_interval:
                    yield f"{name}_low", Column(interval(group, 0))
                    yield f"{name}_high", Column(interval(group, 1))
            yield from ((name, Column(count(name))) for name in COUNTS)

    def _to_sift_by(self) -> Iterator[tuple[str, Column]]:
        if links := self.specific:
            yield from _of_a_list("specific", links.z, links.q_values)
        if self.study.samples:
            yield "rests_on", Column(lambda batch: _RESTS_ON.take(_support(batch)), _support)
        sides = list(enumerate((self.study.rows, self.study.columns)))
        for side, features in sides:
            if means := features.mean_abundance:
                values = np.array([means.get(name, np.nan) for name in features.names])
                yield f"{_SIDES[side]}_mean_abundance", Column(OfFeature(side, values))
        for side, features in sides:
            for database, ids in identifiers(features).items():
                texts = pd.array([ids.get(name) for name in features.names], dtype="str")
                yield f"{_SIDES[side]}_{database}", Column(OfFeature(side, texts))

    def _over_time(self) -> Iterator[tuple[str, Column]]:
        if changes := self.changes:
            yield from _of_a_list(
                "change", changes.z, lambda at: changes.q_values.take(at).astype(float)
            )

    def _across_cohorts(self) -> Iterator[tuple[str, Column]]:
        if not (found := self.replication):
            return

        def of_effects(values: Callable[[Effects], Any]) -> Column:
            return Column(lambda batch: values(batch.effects))

        def of_cohort(field: int, cohort: int) -> Column:
            return of_effects(lambda own: own.estimates[field, cohort])

        for name in self.pairs.correlations:
            yield f"{name}_low", of_effects(lambda own: own.pooled_estimates[1])
            yield f"{name}_high", of_effects(lambda own: own.pooled_estimates[2])
        if self.summary.n_samples:
            yield "n_samples", of_effects(lambda e: np.nansum(e.figures.n_samples, 0).astype(int))
        yield from _of_a_list("replicated", found.z, found.q_values)
        yield "n_cohorts", of_effects(lambda own: np.isfinite(own.figures.estimate).sum(axis=0))
        yield "i_squared", of_effects(lambda own: own.pooled.i_squared)
        yield "p_heterogeneity", of_effects(lambda own: own.pooled.p_heterogeneity)
        yield "signs_disagree", of_effects(lambda own: own.disagrees.any(axis=0))
        for cohort in range(len(found.cohorts)):
            yield f"cohort_{cohort + 1}_estimate", of_cohort(0, cohort)
            yield f"cohort_{cohort + 1}_standard_error", of_cohort(3, cohort)

    @cached_property
    def _subsets(self) -> Subsets:
        assert self.study.samples
        return subsets_of(self.study.samples)

    @cached_property
    def _support(self) -> Codes:
        """One more than what each pair rests on, or 0 until that is first asked for."""
        return np.zeros(self.study.z.size, np.uint8)

    def matching(self, query: EdgeQuery) -> Iterator[Integers]:
        """The pairs that the query lists, in its order and in pieces, with no column computed."""
        chunks = self._filtered(query)
        if query.sort is None and not query.descending:
            return chunks
        key = query.sort and self._key(query.sort, "sort", "Sort by another of their columns.")
        kind = pair_type(self.study.z.size)
        if not key:
            return iter([joined(chunks, kind)[::-1]])
        length = _SCAN_LENGTH // len(self.summary.cohorts or [None])
        sign = -1 if query.descending else 1
        pieces = (own for chunk in chunks for own in in_pieces(chunk, length))
        return iter([by_key(((sign * key(Batch(self, own)), own) for own in pieces), kind)])

    def _filtered(self, query: EdgeQuery) -> Iterator[Integers]:
        filters, listed = [*self._filters(query)], self._listed(query)

        def sifted(pairs: Integers) -> Integers:
            for keeps in filters:
                pairs = pairs[keeps(Batch(self, pairs))]
            return pairs

        return map(sifted, in_pieces(listed, _SCAN_LENGTH)) if filters else iter([listed])

    def _listed(self, query: EdgeQuery) -> Integers:
        """The list for which the rate holds, strongest first."""
        alpha = query.alpha or self.summary.alpha
        if query.method in Q_COLUMNS:
            return self.pairs.rejected(query.method, alpha)
        shape = self.study.z.shape
        by_size = {"specific": self.specific, "replicated": self.replication}.get(query.method)

        def q_values(pairs: Integers) -> Floats:
            return np.asarray(Batch(self, pairs)[f"q_{query.method}"])

        def sort(level: float) -> Integers:
            def of_rows(rows: slice) -> tuple[Floats, Flags]:
                if by_size:
                    keys = -np.abs(by_size.z[rows].ravel(), dtype=float)
                    return keys, by_size.curve.at_most(keys, level)
                pairs = np.arange(rows.start * shape[1], min(rows.stop, shape[0]) * shape[1])
                # A change's q-value does not follow its size, which there only parts equals.
                own, size = q_values(pairs), abs(Batch(self, pairs)[query.score])
                return np.log(own + 1e-300) - 1e-11 * size, own <= level

            return ranked(shape, of_rows, ONE_THREAD)

        order = order_up_to(self._orders, query.method, alpha, self.study.z.size, sort)
        return passing(order, q_values, alpha)

    def _filters(self, query: EdgeQuery) -> Iterator[Filter]:
        """The cheapest come first, since each sees only what the last one kept."""
        chosen = (query.row, query.row_cluster), (query.column, query.column_cluster)
        for side, (name, cluster) in enumerate(chosen):
            if name is not None or cluster is not None:
                flags = self.names[side].chosen([] if name is None else [name], cluster)
                yield OfFeature(side, flags)
        if query.search:
            rows, columns = (names.containing(query.search) for names in self.names)
            yield lambda batch: rows.take(batch.places[0]) | columns.take(batch.places[1])
        if query.sign:
            if not self.summary.signed:
                message = "This result's scores have no direction, so its edges have no sign."
                raise InputError("no_sign", f"{message} Leave out sign.", option="sign")
            direction = 1 if query.sign == "positive" else -1
            yield lambda batch: direction * batch[query.score] > 0
        if (least := query.min_correlation) is not None:
            cure = "A z-matrix has no correlations. Leave out min_correlation, or send the tables."
            size = self._key("abs_correlation", "min_correlation", cure)
            yield lambda batch: size(batch) >= least
        if (most := query.max_q_specific) is not None:
            yield lambda batch: batch["q_specific"] <= most
        if query.rests_on:
            why = self.summary.unavailable.get("sample_scores", "Run the analysis again.")
            bits, wanted = self._key("rests_on", "rests_on", why), support.BITS[query.rests_on]
            yield lambda batch: bits(batch) & wanted > 0

    def _key(self, name: str, option: str, cure: str) -> Values:
        if column := self.columns.get(name):
            return column.key or column.values
        message = f"This result's edges have no {name.removeprefix('abs_')}. {cure}"
        raise InputError("unknown_column", message, option=option)


def records(edges: pd.DataFrame) -> list[dict[str, Any]]:
    """A frame's rows as plain values, with None for what is missing."""
    columns = (
        np.where(own.isna(), np.array(None), own.to_numpy(object)).tolist()
        for _, own in edges.items()
    )
    names = [*edges.columns]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _of_a_list(
    name: str, z: Singles, q_values: Callable[[Integers], Floats]
) -> Iterator[tuple[str, Column]]:
    yield f"z_{name}", Column(lambda batch: z.take(batch.pairs).astype(float))
    yield f"abs_z_{name}", Column(lambda batch: abs(batch[f"z_{name}"]), is_shown=False)
    yield f"q_{name}", Column(lambda batch: q_values(batch.pairs))


def _of_pair(values: Floats) -> Values:
    return lambda batch: values.take(batch.pairs)


def _alphabetical(side: int) -> Values:
    return lambda batch: batch.table.names[side].alphabetical[batch.places[side]]


def _size_of_correlation(batch: Batch) -> Floats:
    """With `compare`, of the difference. A distance correlation below zero is chance, not size."""
    first, *second = (batch[name] for name in batch.table.pairs.correlations)
    size = abs(first - sum(second)) if batch.table.summary.signed else np.maximum(first, 0)
    return np.asarray(size)


def _support(batch: Batch) -> Codes:
    """Each pair is examined once, however many pages and exports ask."""
    table, known = batch.table, batch.table._support
    assert table.study.samples
    for pairs in in_pieces(batch.pairs[known.take(batch.pairs) == 0], _SCAN_LENGTH):
        new = Batch(table, pairs)
        known[pairs] = (
            support.rests_on(table.study.samples, *new.places, new["p_value"], table._subsets) + 1
        )
    return known.take(batch.pairs) - 1
