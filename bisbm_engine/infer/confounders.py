"""Which of the things that are known of the samples could explain the discoveries."""

import numpy as np
from scipy.special import chdtrc

from bisbm_engine.align.covariates import with_curves
from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.confounder import Confounder
from bisbm_engine.core.notes import Notebook
from bisbm_engine.core.study import Fact, Study
from bisbm_engine.core.wording import quoted
from bisbm_engine.infer.neighbour_rule import Ranked
from bisbm_engine.infer.procedures import Procedures
from bisbm_engine.infer.remaining import Partial, Sample, Stratified, left_of
from bisbm_engine.numerics.adjustment import added_basis
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.score.subjects import through_subjects

_FEWEST_FREEDOMS = 5
# A suspect leaves at most this share of what the loss of its degrees of freedom would leave.
_SUSPECT_SHARE = 0.75
_SUSPECT_LEVEL = 0.05
_MOST_SUSPECTS = 5
_BROAD_LEVEL, _BROAD_SHARE = 0.001, 0.4


def check_confounders(
    study: Study,
    scorer: Scorer,
    z: Floats,
    found: Flags,
    procedures: Procedures,
    ranked: Ranked | None,
    seed: int,
    notebook: Notebook,
) -> list[Confounder]:
    """For each fact that the design leaves room to adjust for; those that remove most first."""
    if not found.any():
        return []
    sample = Sample(z, found, seed)
    check: Partial | Stratified = (
        Stratified(scorer, sample, ranked, seed)
        if ranked and not scorer.signed
        else Partial(scorer, sample, procedures, ranked)
    )
    facts = [fact for fact in study.facts if fact.name not in study.allowed_for]
    totals, outcomes = [table.settings.role.total for table in study.tables], []
    for fact in facts:
        bases = _bases(fact, scorer)
        n_taken = sum(basis.shape[1] for basis in bases)
        if n_taken == 0 or sum(scorer.freedoms) - n_taken < _FEWEST_FREEDOMS * len(bases):
            continue
        n_remaining, n_expected = check.counts(fact, bases)
        # Among many columns, one goes with the features by chance, and that too removes some.
        suspect = (
            n_remaining < _SUSPECT_SHARE * n_expected
            and _p_value(scorer, sample, bases) * len(facts) <= _SUSPECT_LEVEL
            and (fact.name not in totals or _is_broad(scorer, bases, totals.index(fact.name)))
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
        _warn(suspects[:_MOST_SUSPECTS], sample.n_found, scorer.signed, notebook)
    return outcomes


def _p_value(scorer: Scorer, sample: Sample, bases: list[Floats]) -> float:
    """That it goes with no discovered feature of one of the tables, by Bonferroni's bound."""
    p_values = []
    for side, features in enumerate((sample.rows, sample.columns)):
        discovered = np.unique(features[: sample.n_drawn])
        p_values.append(len(discovered) * _feature_p_values(scorer, bases, side, discovered).min())
    return float(max(p_values))


def _is_broad(scorer: Scorer, bases: list[Floats], side: int) -> bool:
    """A table's total follows any large module. A dilution moves the other features too."""
    p_values = _feature_p_values(scorer, bases, side, slice(None))
    return bool((p_values < _BROAD_LEVEL).mean() > _BROAD_SHARE)


def _feature_p_values(
    scorer: Scorer, bases: list[Floats], side: int, features: Integers | slice
) -> Floats:
    ratios = []
    parts = zip(bases, scorer.units, scorer.groups, scorer.freedoms, strict=True)
    for basis, units, group, freedom in parts:
        table, k, effective = units[side][:, features], basis.shape[1], float(freedom)
        if scorer.design.subjects is not None and k:
            # What a subject's samples share, a column and a feature can share by chance.
            weighted = through_subjects(basis, table, scorer.design.subjects[group], freedom)
            effective /= max(float(np.vdot(basis, weighted)) / k, 1)
        ratios.append(-max(effective - k / 2, 0) * np.log(left_of(basis.T @ table) ** 2))
    return np.asarray(chdtrc(sum(basis.shape[1] for basis in bases), np.sum(ratios, axis=0)))


def _bases(fact: Fact, scorer: Scorer) -> list[Floats]:
    """What it would add to each group's basis. Samples without it are set apart, not dropped."""
    values = fact.values
    if scorer.statistic == "spearman" and fact.levels is None:
        values = with_curves(values, min(map(len, scorer.bases)))
    columns = np.zeros((len(fact.present), values.shape[1] + 1))
    columns[fact.present, 1:], columns[:, 0] = values, fact.present
    groups = zip(scorer.groups, scorer.bases, strict=True)
    return [added_basis(columns[group], basis) for group, basis in groups]


def _warn(suspects: list[Confounder], n_found: int, signed: bool, notebook: Notebook) -> None:
    counts = "; ".join(f"{quoted(s.name)}, about {s.n_remaining:,}" for s in suspects)
    labels = ", and categories to categorical_covariates too" * any(
        suspect.kind == "categorical" for suspect in suspects
    )
    if not signed and any(suspect.kind == "numeric" for suspect in suspects):
        labels += ", after cutting any number into categories"
    notebook.warn(
        "possible_confounder",
        f"Something that moves both tables may explain many of the {n_found:,} discoveries. This "
        f"many would remain after adjusting for {counts}. It may be the very biology that you "
        f"study, and then you need do nothing. Otherwise add it to covariates{labels}.",
    )
