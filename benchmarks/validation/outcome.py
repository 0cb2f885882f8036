"""Modules against a phenotype: simulated scores, and real modules with a shuffled phenotype."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from benchmarks.validation.cohorts import files_of
from bisbm_engine import Inputs, Options, analyze
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.study import Outcome, SampleVariable
from bisbm_engine.infer.outcome import module_scores, regress_on_outcome
from bisbm_engine.numerics.multiple_testing import benjamini_hochberg
from bisbm_engine.parts.outcome import regress_blocks
from bisbm_engine.prepare import prepare
from bisbm_engine.result.modules import module_places

# Ten modules of five clusters a side. The first has its clusters to itself, and the rest share.
ROWS, COLUMNS = np.array([[0, 1, 1, 2, 2, 3, 3, 4, 4, 1], [0, 1, 2, 2, 3, 3, 4, 4, 1, 3]])
EFFECT = 1.0


@dataclass(frozen=True)
class Setting:
    sizes: tuple[int, ...]
    """The subjects in each group, or for a number, all of them."""
    most_visits: int = 1
    changes: bool = False
    """The outcome drifts within subjects: a number, or the half of it that is above 0."""
    within: bool = True
    spread: float = 1
    """Of the first group's scores, or of those at a high number."""
    skew: float = 0
    """The scores' log-normal shape: 0.3 gives a skewness of 0.95, and 0.8 gives 3.7."""
    outliers: bool = False
    gaps: bool = False
    confounded: bool = False


SETTINGS = {
    "number, 12 samples": Setting((12,)),
    "number, 100 samples": Setting((100,)),
    "number, 40 samples, spread grows with it": Setting((40,), spread=3),
    "number with outliers, 40 samples, skewed scores": Setting((40,), skew=0.8, outliers=True),
    "number, 100 samples, curved confounder": Setting((100,), confounded=True),
    "30 + 30 samples": Setting((30, 30)),
    "30 + 30 samples, gaps": Setting((30, 30), gaps=True),
    "5 + 50 samples, skewed scores": Setting((5, 50), skew=0.8),
    "5 + 50 samples, spreads 3 to 1": Setting((5, 50), spread=3),
    "5 + 10 samples, spreads 3 to 1": Setting((5, 10), spread=3),
    "10 + 20 samples, spreads 2 to 1, some skew": Setting((10, 20), spread=2, skew=0.3),
    "4 + 20 + 20 + 20 samples, spreads 3 to 1": Setting((4, 20, 20, 20), spread=3),
    "5 + 5 subjects": Setting((5, 5), 10),
    "20 + 20 subjects": Setting((20, 20), 10),
    "5 + 15 subjects, spreads 3 to 1": Setting((5, 15), 10, spread=3),
    "5 + 15 subjects, skewed scores, gaps": Setting((5, 15), 10, skew=0.8, gaps=True),
    "7 + 7 + 7 subjects": Setting((7, 7, 7), 10),
    "number, 20 subjects": Setting((20,), 10),
    "number, 40 subjects, curved confounder": Setting((40,), 10, confounded=True),
    "changing number, 10 subjects": Setting((10,), 10, True),
    "changing number, 40 subjects": Setting((40,), 10, True),
    "changing number, 20 subjects, overall": Setting((20,), 10, True, within=False),
    "changing number with outliers, 20 subjects, skewed scores, gaps": Setting(
        (20,), 10, True, skew=0.8, outliers=True, gaps=True
    ),
    "changing groups, 20 subjects": Setting((10, 10), 10, True),
    "changing groups, 20 subjects, overall": Setting((10, 10), 10, True, within=False),
}
# Here the groups do differ, in all but their means, and the test of those is too liberal.
LIMITS = {
    "10 + 20 samples, spreads 3 to 1, skewed scores": Setting((10, 20), spread=3, skew=0.8),
    "50 + 50 samples, spreads 3 to 1, skewed scores": Setting((50, 50), spread=3, skew=0.8),
}


def _series(subjects, k, random):
    """Half of the variance is the subject's own level, and half an AR(1) process at 0.8."""
    values = random.normal(size=(len(subjects), k))
    for at in np.flatnonzero(np.diff(subjects) == 0) + 1:
        values[at] = 0.8 * values[at - 1] + 0.6 * values[at]
    return (values + random.normal(size=(subjects[-1] + 1, k))[subjects]) / np.sqrt(2)


def draw(setting, random):
    """Ten clusters' scores that are unrelated to the outcome, what an effect is per, the outcome
    and the subjects."""
    n, k = sum(setting.sizes), len(setting.sizes)
    subjects = np.repeat(np.arange(n), random.integers(1, setting.most_visits + 1, n))
    m, noise = len(subjects), _series(subjects, 12, random)
    scores = 0.8 * np.tile(noise[:, :1], 10) + 0.6 * noise[:, 1:11]
    if setting.skew:
        scores = np.exp(setting.skew * scores - setting.skew**2 / 2) - 1
        scores /= np.sqrt(np.expm1(setting.skew**2))
    x, covariates = noise[:, 11] if setting.changes else random.normal(size=n)[subjects], None
    if setting.confounded:
        covariates = random.uniform(0, 3, n)[subjects, None]
        x, scores = x + 2 * np.sqrt(covariates[:, 0]), scores + 2 * np.sqrt(covariates)
    present = random.random(m) >= 0.2 * setting.gaps
    if k == 1:
        x = (x - x[present].mean()) / x[present].std(ddof=1)
        values, levels, is_wide = np.exp(1.5 * x) if setting.outliers else x, None, x > 1
        values = values[:, None]
    else:
        groups = (x > 0) * 1 if setting.changes else np.repeat(range(k), setting.sizes)[subjects]
        values, levels, is_wide = np.eye(k)[groups, 1:], [*"ABCD"[:k]], groups == 0
        x = values[:, -1]
    scores[is_wide] *= setting.spread
    if setting.gaps:
        scores[random.random(scores.shape) < 0.1] = np.nan
    outcome = Outcome(SampleVariable("phenotype", values[present], levels, present), covariates)
    return scores, x, outcome, subjects if setting.most_visits > 1 else None


def simulated(setting, seed):
    """Nothing is true; and then the first module's clusters both follow the outcome, or one."""
    scores, x, outcome, subjects = draw(setting, np.random.default_rng(seed))
    effect = EFFECT / 2 if len(setting.sizes) == 1 else EFFECT
    rows, columns = scores[:, ROWS], scores[:, 5 + COLUMNS]
    moved = [side[:, :1] + effect * x[:, None] for side in (rows, columns)]
    tested = module_scores(
        np.hstack([rows, moved[0], moved[0]]), np.hstack([columns, moved[1], columns[:, :1]]), 1
    )
    tested = np.hstack([tested, moved[0]])
    found = regress_on_outcome(tested, outcome, subjects, within=setting.within)
    _, low, high, p_values = found.effects
    both, one = (benjamini_hochberg(p_values[[at, *range(1, 10)]]) <= 0.05 for at in (10, 11))
    figures = {
        "any": (benjamini_hochberg(p_values[:10]) <= 0.05).any(),
        "single": (p_values[:10] <= 0.05).mean(),
        "fdr": both[1:].sum() / max(both.sum(), 1),
        "power": both[0],
        "one side": one[0],
    }
    low, high = found.by_level[1:3, -1, -1] if found.by_level.size else (low[-1], high[-1])
    truth = effect / np.nanstd(moved[0][outcome.variable.present], ddof=1)
    return figures | {"coverage": not (truth < low or truth > high)}


_WITHIN = {"subject": "Subject"}
_OVERALL = _WITHIN | {"subject_effect": "overall"}
_SEVERITY = "IBS_symptom_severity_1_500"
# The cohort, the outcome and the design.
PHENOTYPES = {
    "adenoma, Study.Group": ("adenoma", "Study.Group", {}),
    "bv, nugent_status": ("bv", "nugent_status", {}),
    "ibs, Study.Group": ("ibs", "Study.Group", _OVERALL),
    "ibs, Study.Group, modules within subjects": ("ibs", "Study.Group", _WITHIN),
    "ibs, severity, overall": ("ibs", _SEVERITY, _OVERALL),
    "ibs, severity, within": ("ibs", _SEVERITY, _WITHIN),
    "infants, diet": ("infants", "diet", _OVERALL | {"covariates": ["Age"]}),
    "infants, diet, over time": ("infants", "diet", _OVERALL | {"time": "Age"}),
    "diabetes, Study.Group": ("diabetes", "Study.Group", _OVERALL | {"covariates": ["Age"]}),
    "families, Study.Group": ("families", "Study.Group", {"subject": "Family_ID"}),
}
# Shuffling within subjects keeps what differs between them, which `overall` is meant to find.
SHUFFLED_WITHIN = "ibs, severity, within", "families, Study.Group"


def _job(data, phenotype):
    name, outcome, design = PHENOTYPES[phenotype]
    return Inputs(None, *files_of(data, name)), Options(outcome=outcome, **design)


@cache
def _fitted(data, phenotype):
    """The clusters do not depend on the outcome, so one fit serves every shuffle."""
    job = _job(data, phenotype)
    return analyze(*job, threads=1), prepare(*job, Diagnostics())


def _donors(subjects, how, random):
    """For each sample, the one whose value it gets."""
    visits = [np.flatnonzero(subjects == own) for own in np.unique(subjects)]
    donors = np.empty(len(subjects), int)
    for own, other in zip(visits, random.permutation(len(visits)), strict=True):
        # Another's series is cut short, or repeated, to fit. It starts anywhere, since a place
        # in the file can carry the outcome, as among a family's members.
        series = np.resize(np.roll(visits[other], random.integers(len(visits[other]))), len(own))
        donors[own] = random.permutation(own) if how == "within" else series
    return donors


def shuffled(data, phenotype, how, seed):
    """And then with an effect added to each cluster's score, for coverage and power."""
    result, study = _fitted(data, phenotype)
    variable, subjects = study.outcome.variable, study.design.subjects
    having = np.flatnonzero(variable.present)
    of = having if subjects is None else subjects[having]
    values = variable.values[_donors(of, how, np.random.default_rng(seed))]
    outcome = replace(study.outcome, variable=replace(variable, values=values))
    within = _job(data, phenotype)[1].subject_effect == "within"
    found = regress_blocks(result, outcome, subjects, within=within)
    q_values = found.q_values(module_places(result.blocks.blocks, 0.05))
    # Every block too, since a cohort may have few modules.
    of_blocks = found.tests.effects[3, sum(result.model.size) :]
    scores = np.array([*result.samples.rows, *result.samples.columns], float).T
    x = values[:, -1] if variable.levels else (values[:, 0] - values.mean()) / values.std(ddof=1)
    effect = EFFECT / 2 * np.nanstd(scores[having], axis=0, ddof=1)
    scores[having] += np.outer(x, effect)
    planted = regress_on_outcome(scores, outcome, subjects, within=within)
    _, low, high, p_values = planted.by_level[:, -1] if variable.levels else planted.effects
    truth = effect / np.nanstd(scores[having], axis=0, ddof=1)
    return {
        "any": any(q is not None and q <= 0.05 for q in q_values.values()),
        "any block": (benjamini_hochberg(of_blocks) <= 0.05).any(),
        "coverage": ((low <= truth) & (truth <= high)).mean(),
        "power": (p_values <= 0.05).mean(),
    }


def real(data, phenotype, _seed):
    result, _ = _fitted(data, phenotype)
    table = result.table("outcome").sort_values("p_value")
    counts = {"pairs modules": len(table), "pairs passing": result.summary.n_outcome}
    return counts | (
        {} if table.empty else dict(table.iloc[0][["effect", "low", "high", "q_value"]])
    )


def simulated_cases():
    return {name: partial(simulated, own) for name, own in (SETTINGS | LIMITS).items()}


def shuffled_cases(data):
    among = {name: partial(shuffled, data, name, "between") for name in PHENOTYPES}
    return among | {
        f"{name}, shuffled within subjects": partial(shuffled, data, name, "within")
        for name in SHUFFLED_WITHIN
    }


def real_cases(data):
    return {name: partial(real, data, name) for name in PHENOTYPES}
