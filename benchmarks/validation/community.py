"""Specific links and shares, with real microbes, real noise and planted effects."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.validation import planted
from benchmarks.validation.cohorts import COHORTS, _job, _study, files_of
from benchmarks.validation.rule import rates
from benchmarks.validation.study import Study
from benchmarks.validation.trials import ONE_BLOCK
from bisbm_engine import Inputs, Options, analyze
from bisbm_engine.community.prediction import cross_validate
from bisbm_engine.community.shares import estimate_shares
from bisbm_engine.community.specific import find_specific
from bisbm_engine.community.tables import RankedTables
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.parallel import ONE_THREAD
from bisbm_engine.numerics.adjustment import group_basis
from bisbm_engine.prepare import prepare

EVERY_COHORT = (*COHORTS, "ibs")
# The column of the subjects, and the one that orders a subject's samples.
REPEATED = {
    "infants": ("Subject", "Age"),
    "diabetes": ("Subject", "Age"),
    "families": ("Family_ID", "Age"),
    "ibs": ("Subject", "Timepoint"),
}
MOST_METABOLITES = 200


def _unrelated(data, name, design, n_samples, random):
    """Microbes, metabolites that have nothing to do with them, metadata and options."""
    study = _study(data, name)
    x, y = (table.values for table in study.tables)
    known = pd.DataFrame({column.name: column.values for column in study.metadata})
    own, theirs = (random.permutation(len(x))[:n_samples] for _ in range(2))
    metadata, options = {}, {}
    if design in ("within", "overall"):
        # Each subject gets another's series, visit for visit, as far as both have visits.
        subject, time = REPEATED[name]
        # A visit for a flare has no number, and goes last.
        times = pd.to_numeric(known[time], errors="coerce").fillna(7).to_numpy()
        series = [visits.index for _, visits in known.iloc[times.argsort()].groupby(subject)]
        donors = [series[k] for k in random.permutation(len(series))]
        both = zip(series, donors, strict=True)
        own, theirs = np.transpose([pair for two in both for pair in zip(*two, strict=False)])
        metadata = {"id": known[subject][own].tolist(), "time": times[own], "other": times[theirs]}
        options = {"subject": "id", "subject_effect": design, "covariates": ["time", "other"]}
    x, y = x[own], y[theirs]
    x = x[:, (x > x.min(axis=0)).mean(axis=0) >= 0.15]
    y = y[:, random.permutation(np.flatnonzero(np.ptp(y, axis=0) > 0))[:MOST_METABOLITES]]
    y, shift = planted.normal_scores(y), 0
    if design == "covariates":
        # The study's groups, and a number that follows one microbe, move every metabolite.
        groups = known.get("nugent_status", known.get("Study.Group")).fillna("none").to_numpy()[own]
        number = planted.ranked(x)[:, random.integers(x.shape[1])] + random.normal(size=len(x))
        columns = np.column_stack([pd.get_dummies(groups), number * 0.7]).astype(float)
        shift = columns @ random.normal(size=(columns.shape[1], y.shape[1])) * 0.7
        metadata = {"group": [f"level {group}" for group in groups], "number": number}
        options = {"covariates": [*metadata]}
    if design == "gradient":
        options = {"covariates": ["community_gradient"]}
    return x, y, shift, metadata or None, options


def _prepared(x, y, metadata, options, has_gaps, random):
    """The ranked tables, and which samples, rows and columns they kept."""
    if has_gaps:
        # A panel that a third of the samples lack, stray gaps, and microbes that lack up to 40%.
        lacks = np.outer(random.random(len(y)) < 1 / 3, np.arange(y.shape[1]) % 2 == 0)
        y = np.where(lacks | (random.random(y.shape) < 0.03), np.nan, y)
        x = np.where(random.random(x.shape) < random.uniform(0, 0.4, x.shape[1]), np.nan, x)
        options |= dict.fromkeys(("microbe_missing", "metabolite_missing"), "not_measured")
    study = prepare(*_job([x, y], metadata, **options), Diagnostics())
    kept = [
        [int(name[1:]) for name in names]
        for names in (study.samples, study.rows.names, study.columns.names)
    ]
    values = [table.values for table in study.tables]
    return RankedTables.of(values, study.design, planted.abundances(values[0])), *kept


def _quiet(*_):
    pass


def _planted(data, name, background, design, form, n_samples, random):
    x, noise, shift, metadata, options = _unrelated(data, name, design, n_samples, random)
    made = planted.plant(x, noise, background, form, random)
    y = made.metabolites + shift
    return x, made, *_prepared(x, y, metadata, options, design == "gaps", random)


def links(data, name, background, design, form, n_samples, seed):
    random = np.random.default_rng(seed)
    x, made, tables, _, *kept = _planted(data, name, background, design, form, n_samples, random)
    effects = made.effects[np.ix_(*kept)]
    specific = find_specific(tables, np.ones(effects.shape, bool), seed, ONE_THREAD, _quiet)
    figures = planted.figures_of(*specific, effects)
    for method, p_values in plain_tests(x, made.metabolites).items() if design == "plain" else ():
        passing = stats.false_discovery_control(p_values, axis=None).reshape(p_values.shape) <= 0.05
        fdp, power = rates(passing, made.effects != 0)
        figures |= {f"fdr {method}": fdp, f"power {method}": power}
    return figures


def plain_tests(x, y):
    """The p-values of correlations, and of the textbook mixed model (Kang et al. 2010)."""
    x, y, m = planted.ranked(x), planted.normal_scores(y), len(x)
    # Adding a constant puts the intercept last among the eigenvectors.
    values, vectors = np.linalg.eigh(x @ x.T / x.shape[1] + x.shape[1])
    x, y = vectors[:, :-1].T @ x, vectors[:, :-1].T @ y
    shares = np.linspace(0, 0.96, 25)[:, None]
    precisions = 1 / (shares * values[:-1] + 1 - shares)
    logs = np.log(precisions).sum(axis=1)[:, None] - (m - 1) * np.log(precisions @ y**2)

    def p_values(weights):
        r = x.T @ (weights * y) / np.sqrt((x**2).T @ weights * (weights * y**2).sum(axis=0))
        return 2 * stats.t.sf(np.abs(r) * np.sqrt((m - 2) / (1 - r**2)), m - 2)

    return {"bh": p_values(np.ones(y.shape)), "mixed": p_values(precisions[logs.argmax(axis=0)].T)}


def shuffled(data, name, design, seed):
    random = np.random.default_rng(seed)
    x, noise, shift, metadata, options = _unrelated(data, name, design, None, random)
    tables, _, *kept = _prepared(x, noise + shift, metadata, options, design == "gaps", random)
    tested = np.ones([len(side) for side in kept], bool)
    specific, sets = find_specific(tables, tested, seed, ONE_THREAD, _quiet)
    given = tables, tested[0], seed, ONE_THREAD, _quiet
    figures = {
        "any specific": (specific.q_values(np.arange(tested.size)) <= 0.05).any(),
        "any shortlist": (sets.q_values <= 0.05).any(),
        "any explained": (estimate_shares(*given)[-1] <= 0.05).any(),
    }
    if design == "plain":
        figures["prediction"] = np.nanmedian(cross_validate(*given))
    return figures


def shares(data, name, background, design, seed):
    """The truth is the signal's share of what the design leaves of signal and noise."""
    random = np.random.default_rng(seed)
    _, made, tables, samples, _, kept = _planted(
        data, name, background, design, "rank", None, random
    )
    basis = group_basis(tables.design, tables.everyone)
    signal, noise = (
        np.square(own - basis @ (basis.T @ own)).sum(axis=0)
        for own in (table[np.ix_(samples, kept)] for table in (made.signal, made.noise))
    )
    truth = signal / (signal + noise)
    share, low, high, _ = estimate_shares(
        tables, np.ones(len(kept), bool), seed, ONE_THREAD, _quiet
    )
    is_covered = (low <= truth) & (truth <= high)
    return {
        "coverage": is_covered.mean(),
        "bias": (share - truth).mean(),
        "width": (high - low).mean(),
    }


def real(data, name, seed):
    """The whole cohort, within its subjects if it has visits. And a rerun with the gradient."""
    inputs = Inputs(None, *files_of(data, name))
    given = {"seed": seed, **ONE_BLOCK}
    if REPEATED.get(name, [None])[0] == "Subject":
        given["subject"] = "Subject"
    result = analyze(inputs, Options(**given), threads=1)
    again = analyze(inputs, Options(**given, covariates=["community_gradient"]), threads=1)
    summary, predicted = result.summary, result.explained().predicted_correlation
    return {
        "pairs edges": summary.n_discoveries,
        "pairs estimated": summary.gradient.n_remaining,
        "pairs remaining": len(result.edges().merge(again.edges(), on=["row", "column"])),
        "items shortlist": summary.n_shortlist,
        "pairs metabolites": summary.n_columns,
        "pairs explained": summary.n_explained,
        "pairs predicted": (predicted > 0.3).sum(),
    }


def studies(data):
    every, linear = EVERY_COHORT, ("none", "three axes", "every microbe")
    designs = {"covariates": every, "gaps": every} | dict.fromkeys(("within", "overall"), REPEATED)

    def case(name, background, design="plain", form="rank", n_samples=None):
        return partial(links, data, name, background, design, form, n_samples)

    columns = {
        f"{title} {heading}": f"{figure} {method}"
        for method, title in (("shortlist", "Shortlist"), ("specific", "`q_specific`"))
        for figure, heading in (("fdr", "FDR"), ("power", "power"))
    }
    some = dict.fromkeys(("covariates", "gaps"), ("bv", "adenoma", "families"))
    textbook = {"Textbook FDR": "fdr mixed", "Textbook power": "power mixed"}
    return {
        "links": Study(
            {f"{name}, {own}": case(name, own) for name in every for own in linear}
            | {
                f"{name}, {count} samples, three axes": case(name, "three axes", n_samples=count)
                for name, count in (("adenoma", 96), ("ibs", 96), ("adenoma", 44), ("families", 44))
            },
            columns | textbook | {"Correlations' FDR": "fdr bh"},
            runs=100,
        ),
        "link_designs": Study(
            {
                f"{design}, {name}, {own}": case(name, own, design)
                for design, names in (designs | {"gradient": ("bv", "adenoma")}).items()
                for name in names
                for own in linear
            },
            columns,
            runs=60,
        ),
        "awkward_links": Study(
            {
                f"{own}, {name}": case(name, own)
                for own in ("two enterotypes", "a threshold", "a curve")
                for name in every
            }
            | {
                f"{form}, {name}": case(name, "three axes", form=form)
                for form in ("presence", "log-ratio", "log abundance")
                for name in every
            }
            | {"presence, adenoma, 44 samples": case("adenoma", "none", "plain", "presence", 44)},
            columns | textbook,
            runs=50,
        ),
        "link_shuffles": Study(
            {
                f"{design}, {name}": partial(shuffled, data, name, design)
                for design, names in ({"plain": every} | designs | some).items()
                for name in names
            },
            {"Any item": "any shortlist", "Any specific link": "any specific"}
            | {"Any explained": "any explained", "Median prediction": "prediction"},
        ),
        "shares": Study(
            {
                f"{design}, {name}, {own}": partial(shares, data, name, own, design)
                for design, names in ({"plain": every} | designs).items()
                for name in names
                for own in linear
                if design != "gaps"
            },
            {"Coverage": "coverage", "Bias": "bias", "Width": "width"},
            runs=10,
        ),
        "real_links": Study(
            {name: partial(real, data, name) for name in every},
            {"Edges": "pairs edges", "Estimated to outlast the gradient": "pairs estimated"}
            | {"That do": "pairs remaining", "Shortlist": "items shortlist"}
            | {"Metabolites": "pairs metabolites", "Explained": "pairs explained"}
            | {"Predicted at r > 0.3": "pairs predicted"},
            runs=3,
        ),
    }
