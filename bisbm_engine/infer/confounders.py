"""How many discoveries would remain after adjusting for each thing that is known of the samples.

Nothing is analysed again. A sample of the pairs gets partial correlations, and goes through the
rule that decided the result.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import chdtrc

from bisbm_engine.align.covariates import with_curves
from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.confounder import Confounder
from bisbm_engine.core.notes import Notebook
from bisbm_engine.core.parallel import random_stream, row_slices
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.study import Fact
from bisbm_engine.core.wording import quoted
from bisbm_engine.infer.neighbour_rule import Ranked, Sorted, q_values_at
from bisbm_engine.infer.procedures import Procedures
from bisbm_engine.numerics.adjustment import added_basis
from bisbm_engine.score.neighbours import beyond_own
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.score.statistics import contrast, estimated_value
from bisbm_engine.score.subjects import Tables, through_subjects

_SAMPLED_DISCOVERIES, _SAMPLED_OTHERS = 1500, 1500
_CELL_WIDTH = 1 / 32
_FEWEST_FREEDOMS = 5
# A suspect leaves at most this share of what the loss of its degrees of freedom would leave.
_SUSPECT_SHARE = 0.75
_SUSPECT_LEVEL = 0.05
_MOST_SUSPECTS = 5
_TOTALS = [role.total for role in ROLES.values()]
_BROAD_LEVEL, _BROAD_SHARE = 0.001, 0.4


@dataclass(frozen=True)
class _Correlations:
    """Within one group, of the features or of one kind of their stand-ins."""

    tables: list[Floats]
    of_pairs: Floats
    likenesses: list[Floats]
    """Each column's correlation with its feature."""


class _Sample:
    """Some of the discoveries, and then some of the other pairs."""

    def __init__(self, z: Floats, found: Flags, seed: int) -> None:
        random = random_stream(seed, "confounders")
        parts = [np.flatnonzero(found), np.flatnonzero(~found)]
        drawn = [
            random.choice(part, min(most, len(part)), replace=False)
            for part, most in zip(parts, (_SAMPLED_DISCOVERIES, _SAMPLED_OTHERS), strict=True)
        ]
        self.n_found, self.n_drawn = len(parts[0]), len(drawn[0])
        self.each = np.concatenate(
            [np.full(len(d), len(p) / max(len(d), 1)) for p, d in zip(parts, drawn, strict=True)]
        )
        self.pairs = np.concatenate(drawn)
        self.z = z.take(self.pairs)
        self.rows, self.columns = np.divmod(self.pairs, z.shape[1])
        self.features, self.places = zip(
            *(np.unique(side, return_inverse=True) for side in (self.rows, self.columns)),
            strict=True,
        )

    def correlations(self, units: Tables, own: Tables) -> list[_Correlations]:
        groups = []
        for theirs, features in zip(units, own, strict=True):
            x, y = (t[:, kept] for t, kept in zip(theirs, self.features, strict=True))
            pairs = np.einsum("ij,ij->j", x[:, self.places[0]], y[:, self.places[1]])
            sides = zip((x, y), features, self.features, strict=True)
            likenesses = [np.einsum("ij,ij->j", t, whole[:, kept]) for t, whole, kept in sides]
            groups.append(_Correlations([x, y], pairs, likenesses))
        return groups


class _Check:
    def __init__(
        self,
        scorer: Scorer,
        sample: _Sample,
        procedures: Procedures,
        ranked: Ranked | None,
    ) -> None:
        self.scorer, self.sample, self.procedures, self.ranked = scorer, sample, procedures, ranked
        units = [
            scorer.units,
            *(evidence.units for evidence in (ranked.evidence if ranked else [])),
        ]
        self.kinds = [sample.correlations(own, scorer.units) for own in units]
        self.widths = 1.0 if scorer.widths is None else scorer.widths.take(sample.pairs)
        value = self._value([group.of_pairs for group in self.kinds[0]])
        self.scale = np.divide(sample.z, value, out=np.zeros_like(value), where=abs(value) > 1e-9)
        # The level at which the sample gives back just its discoveries.
        self.level = self.q_values(self.projections(None), 0).max() * (1 + 1e-6)

    def projections(self, bases: list[Floats] | None) -> list[list[list[Floats]]]:
        """Of each kind, group and side, on the group's basis."""
        return [
            [
                [t[:0] if bases is None else bases[g].T @ t for t in group.tables]
                for g, group in enumerate(kind)
            ]
            for kind in self.kinds
        ]

    def remaining(self, projections: list[list[list[Floats]]], n_taken: int) -> int:
        staying = self.q_values(projections, n_taken) <= self.level
        return round(self.sample.n_found * float(staying.mean()))

    def q_values(self, projections: list[list[list[Floats]]], n_taken: int) -> Floats:
        """Of the sampled discoveries, with what they project on taken out of both tables."""
        sample, n = self.sample, self.sample.n_drawn
        shrink = np.sqrt(1 - n_taken / sum(self.scorer.freedoms))
        partials = [
            [self._partial(*group) for group in zip(kind, shadows, projections[0], strict=True)]
            for kind, shadows in zip(self.kinds, projections, strict=True)
        ]
        own = [r for r, _ in partials[0]]
        z = self._value(own) * self.scale * shrink
        if self.ranked is None:
            ranking = self.procedures.ranking("bisbm")
            keys = self.procedures.keys(ranking, z[:n], sample.rows[:n], sample.columns[:n])
            return self.procedures.q_values("bisbm", keys)
        evidence = [
            beyond_own([s for s, _ in kind], own, [leak for _, leak in kind], self.scorer.freedoms)
            * (shrink / self.widths)
            for kind in partials[1:]
        ]
        calibrated = self.ranked.tails.calibrated(z, sample.rows, sample.columns)
        pairs = Sorted.of(z, calibrated, evidence, sample.each)
        # A pair whose sign has turned is another discovery.
        strengths = (pairs.strengths(self.ranked.bonus) * (z * sample.z > 0))[:n]
        cells, at, counts = np.unique(
            strengths // _CELL_WIDTH, return_inverse=True, return_counts=True
        )
        found = counts[::-1].cumsum()[::-1] * sample.each[0]
        return q_values_at(
            cells.astype(float) * _CELL_WIDTH, found, pairs.tally, self.ranked.bonus
        )[at]

    def p_value(self, bases: list[Floats]) -> float:
        """That it goes with no discovered feature of one of the tables, by Bonferroni's bound."""
        sample, p_values = self.sample, []
        for side, features in enumerate((sample.rows, sample.columns)):
            discovered = np.unique(features[: sample.n_drawn])
            p_values.append(len(discovered) * self._feature_p_values(bases, side, discovered).min())
        return float(max(p_values))

    def is_broad(self, bases: list[Floats], side: int) -> bool:
        """A table's total follows any large module. A dilution moves the other features too."""
        p_values = self._feature_p_values(bases, side, slice(None))
        return bool((p_values < _BROAD_LEVEL).mean() > _BROAD_SHARE)

    def _feature_p_values(
        self, bases: list[Floats], side: int, features: Integers | slice
    ) -> Floats:
        scorer, ratios = self.scorer, []
        parts = zip(bases, scorer.units, scorer.groups, scorer.freedoms, strict=True)
        for basis, units, group, freedom in parts:
            table, k, effective = units[side][:, features], basis.shape[1], float(freedom)
            if scorer.design.subjects is not None and k:
                # What a subject's samples share, a column and a feature can share by chance.
                weighted = through_subjects(basis, table, scorer.design.subjects[group], freedom)
                effective /= max(float(np.vdot(basis, weighted)) / k, 1)
            ratios.append(-max(effective - k / 2, 0) * np.log(_left(basis.T @ table) ** 2))
        return np.asarray(chdtrc(sum(basis.shape[1] for basis in bases), np.sum(ratios, axis=0)))

    def _value(self, correlations: list[Floats]) -> Floats:
        return contrast([estimated_value(r, self.scorer.statistic) for r in correlations])

    def _partial(
        self, group: _Correlations, shadows: list[Floats], own_shadows: list[Floats]
    ) -> tuple[Floats, Floats]:
        """The pairs' partial correlations, and the slope at which the features' leak into them."""
        i, j = self.sample.places
        a, b = (
            np.clip((likeness - (theirs * own).sum(axis=0)) / (_left(theirs) * _left(own)), -1, 1)
            for likeness, theirs, own in zip(group.likenesses, shadows, own_shadows, strict=True)
        )
        explained = np.einsum("ij,ij->j", shadows[0].take(i, axis=1), shadows[1].take(j, axis=1))
        partial = (group.of_pairs - explained) / (_left(shadows[0])[i] * _left(shadows[1])[j])
        return partial, a[i] * b[j]


def _left(shadows: Floats) -> Floats:
    """The length of each column once its projection is gone."""
    return np.asarray(np.sqrt(np.maximum(1 - (shadows * shadows).sum(axis=0), 1e-6)))


def check_confounders(
    facts: list[Fact],
    scorer: Scorer,
    z: Floats,
    procedures: Procedures,
    ranked: Ranked | None,
    alpha: float,
    seed: int,
    notebook: Notebook,
) -> list[Confounder]:
    """For each fact that the design leaves room to adjust for; those that remove most first."""
    ranking, found = procedures.ranking("bisbm"), np.empty(z.shape, bool)
    for rows in row_slices(z.shape):
        keys = procedures.keys(ranking, z[rows], rows, slice(None))
        found[rows] = procedures.rejects("bisbm", keys, alpha)
    if not found.any():
        return []
    check = _Check(scorer, _Sample(z, found, seed), procedures, ranked)
    expected = cache(lambda n_taken: check.remaining(check.projections(None), n_taken))
    outcomes = []
    for fact in facts:
        bases = _bases(fact, scorer)
        n_taken = sum(basis.shape[1] for basis in bases)
        if n_taken == 0 or sum(scorer.freedoms) - n_taken < _FEWEST_FREEDOMS * len(bases):
            continue
        projections = check.projections(bases)
        n_remaining, n_expected = check.remaining(projections, n_taken), expected(n_taken)
        # Among many columns, one goes with the features by chance, and that too removes some.
        suspect = (
            n_remaining < _SUSPECT_SHARE * n_expected
            and check.p_value(bases) * len(facts) <= _SUSPECT_LEVEL
            and (fact.name not in _TOTALS or check.is_broad(bases, _TOTALS.index(fact.name)))
        )
        outcomes.append(
            Confounder(
                name=fact.name,
                kind=fact.kind,
                n_remaining=n_remaining,
                n_expected=n_expected,
                n_missing=int((~fact.present).sum()),
                suspect=suspect,
            )
        )
    outcomes.sort(key=lambda outcome: outcome.n_remaining - outcome.n_expected)
    suspects = [outcome for outcome in outcomes if outcome.suspect]
    for outcome in suspects[_MOST_SUSPECTS:]:
        outcome.suspect = False
    if suspects:
        _warn(suspects[:_MOST_SUSPECTS], check.sample.n_found, notebook)
    return outcomes


def _bases(fact: Fact, scorer: Scorer) -> list[Floats]:
    """What it would add to each group's basis. Samples without it are set apart, not dropped."""
    values = fact.values
    if scorer.statistic == "spearman" and fact.levels is None:
        values = with_curves(values, min(map(len, scorer.bases)))
    columns = np.zeros((len(fact.present), values.shape[1] + 1))
    columns[fact.present, 1:], columns[:, 0] = values, fact.present
    groups = zip(scorer.groups, scorer.bases, strict=True)
    return [added_basis(columns[group], basis) for group, basis in groups]


def _warn(suspects: list[Confounder], n_found: int, notebook: Notebook) -> None:
    counts = "; ".join(f"{quoted(s.name)}, about {s.n_remaining:,}" for s in suspects)
    labels = ", and categories to categorical_covariates too" * any(
        suspect.kind == "categorical" for suspect in suspects
    )
    notebook.warn(
        "possible_confounder",
        f"Something that moves both tables may explain many of the {n_found:,} discoveries. This "
        f"many would remain after adjusting for {counts}. It may be the very biology that you "
        f"study, and then you need do nothing. Otherwise add it to covariates{labels}.",
    )
