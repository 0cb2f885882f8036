"""Groups that vary within subjects, and correlations of subjects' means."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.validation.cohorts import files_of
from benchmarks.validation.rule import by_the_rule
from bisbm_engine import Inputs, Options

COMPARE = {"column": "phase", "first": ["after"], "second": ["before"]}
AS_GIVEN = {"min_prevalence": 0} | {
    f"{table}_{option}": value
    for table in ("microbe", "metabolite")
    for option, value in (("transform", "none"), ("missing", "not_measured"))
}
SHAPE, N_MODULES = (25, 48), 4


@dataclass(frozen=True)
class Setting:
    """Each table has four modules and as many lone features. A link joins the two tables' modules
    of one number, and is the correlation of their factors."""

    n_subjects: int
    visits: int = 1
    """In each phase. A study of means has one phase."""
    missed: float = 0
    """The mean chance that a visit is missed. It differs widely between subjects."""
    subject_share: float = 0.5
    """Of the variance. The rest is an AR(1) series at 0.5."""
    between: float = 0
    """The first two modules' link, in the subjects' own levels."""
    within: float = 0
    """The same in what changes from visit to visit."""
    change: float = 0
    """The third module's link after, and minus that before."""
    drift: bool = False
    """Later, the features have other means and up to three times the spread."""
    trend: float = 0
    """Of every feature from the first visit to the last, in standard deviations."""
    zeros: float = 0
    """The largest share of a feature's values. With any, the rest are log-normal."""
    gaps: bool = False
    """A third of the metabolites were not measured in a third of the samples."""


OVERALL, TIMED = {"subject_effect": "overall"}, {"time": "visit"}
_STRONG, _SHARED = {"subject_share": 0.9}, {"between": 0.9, "within": 0.9}
_SPARSE = {"missed": 0.5, "subject_share": 0.1, "zeros": 0.8}
COMPARED = {
    "12 subjects": (Setting(12), {}),
    "12 subjects, strong levels, a shared link": (Setting(12, **_STRONG, **_SHARED), {}),
    "20 subjects, a link of their levels": (Setting(20, **_STRONG, between=0.99), {}),
    "60 subjects, opposed links": (Setting(60, **_STRONG, between=0.99, within=-0.9), {}),
    "60 subjects, a shared link, drift": (Setting(60, drift=True, **_SHARED), {}),
    "30 subjects, partly paired, a shared link": (
        Setting(30, missed=0.4, **_STRONG, **_SHARED),
        {},
    ),
    "30 subjects, zeros, drift, gaps": (Setting(30, zeros=0.7, drift=True, gaps=True), {}),
    "12 subjects x 3, within, a shared link, drift": (Setting(12, 3, drift=True, **_SHARED), {}),
    "12 subjects x 3, overall, a shared link": (Setting(12, 3, **_SHARED), OVERALL),
    "60 subjects x 3, within, missed visits": (Setting(60, 3, missed=0.3, **_SHARED), {}),
    "30 subjects, strong levels, a change": (Setting(30, change=0.7, **_STRONG), {}),
    "60 subjects, a change beside a shared link": (Setting(60, change=0.6, **_SHARED), {}),
    "30 subjects x 3, within, a change": (Setting(30, 3, change=0.6), {}),
    "30 subjects x 3, overall, a change": (Setting(30, 3, missed=0.3, change=0.7), OVERALL),
}
AVERAGED = {
    "15 subjects, zeros": (Setting(15, 4, zeros=0.7), {}),
    "20 subjects, 1 to 8 visits, zeros": (Setting(20, 8, **_SPARSE), {}),
    "150 subjects, 1 to 8 visits, zeros": (Setting(150, 8, **_SPARSE), {}),
    "60 subjects, 1 to 8 visits, pearson": (Setting(60, 8, 0.5, 0.1), {"statistic": "pearson"}),
    "60 subjects, missed visits, a trend, with time": (Setting(60, 4, 0.4, trend=6), TIMED),
    "150 subjects, missed visits, a trend, zeros, with time": (
        Setting(150, 4, 0.4, trend=3, zeros=0.7),
        TIMED,
    ),
    "40 subjects, two groups": (Setting(40, 4, **_STRONG), {"compare": COMPARE}),
    "60 subjects, a link": (Setting(60, 4, between=0.9, subject_share=0.7), {}),
    "60 subjects, a link, missed visits, gaps": (Setting(60, 4, 0.3, 0.8, 0.9, gaps=True), TIMED),
}
VISITS = {"infants": ("Age", "4", "6"), "ibs": ("Timepoint", "1", "2")}
# A mean of k visits keeps about 1 / k of the variance within subjects, and of its links.
ONLY_WITHIN = {
    f"60 subjects x {visits}, {share:.0%} of the variance between them": (
        Setting(60, visits, subject_share=share, within=0.9),
        {},
    )
    for visits, share in ((2, 0.2), (2, 0.5), (4, 0.5), (12, 0.5))
}


def _modules(size):
    return np.minimum(np.arange(size) * 2 * N_MODULES // size, N_MODULES)


def _tables(noise, links):
    """`noise` gives independent columns, and `links` is (samples, modules)."""
    first = noise(N_MODULES)
    second = links * first + np.sqrt(1 - links**2) * noise(N_MODULES)
    tables = []
    for factors, size in zip((first, second), SHAPE, strict=True):
        loadings = 0.8 * np.eye(N_MODULES, N_MODULES + 1)[:, _modules(size)]
        tables.append(factors @ loadings + np.sqrt(1 - loadings.sum(axis=0) ** 2) * noise(size))
    return tables


def draw(setting, n_phases, seed):
    random, n, length = np.random.default_rng(seed), setting.n_subjects, setting.visits * n_phases
    subjects, visits = np.divmod(np.arange(n * length), length)
    is_after = visits >= length / 2

    def series(k):
        values = random.normal(size=(n, length, k))
        for visit in range(1, length):
            values[:, visit] = 0.5 * values[:, visit - 1] + 0.75**0.5 * values[:, visit]
        return values.reshape(-1, k)

    shared, changed = np.array([1, -1, 0, 0]), np.outer(2 * is_after - 1, [0, 0, setting.change, 0])
    levels = _tables(
        lambda k: random.normal(size=(n, k))[subjects], setting.between * shared + changed
    )
    tables = []
    for level, own in zip(levels, _tables(series, setting.within * shared + changed), strict=True):
        table = setting.subject_share**0.5 * level + (1 - setting.subject_share) ** 0.5 * own
        k = table.shape[1]
        table += setting.trend * np.outer(visits / max(length - 1, 1), random.choice([-1, 1], k))
        if setting.drift:
            table[is_after] = table[is_after] * random.uniform(1, 3, k) + random.normal(size=k)
        if setting.zeros:
            limits = np.diag(np.quantile(table, random.uniform(0, setting.zeros, k), axis=0))
            table = np.exp(table) * (table > limits)
        tables.append(table)
    if setting.gaps:
        tables[1][random.random(len(visits)) < 1 / 3, ::3] = np.nan
    kept = random.random(len(visits)) >= random.uniform(0, 2 * setting.missed, n)[subjects]
    kept[length * np.arange(n) + random.integers(length, size=n)] = True
    ids = [f"S{number:04}" for number in np.flatnonzero(kept)]
    metadata = {
        "subject": subjects,
        "visit": visits,
        "phase": np.where(is_after, "after", "before"),
    }
    x, y = (pd.DataFrame(t[kept], ids).add_prefix(p) for t, p in zip(tables, "xy", strict=True))
    return Inputs(None, x, y, pd.DataFrame(metadata)[kept].set_axis(ids))


def _figures(inputs, options, true_modules):
    tested = by_the_rule(inputs, Options(subject="subject", **AS_GIVEN | options))
    rows, columns = (
        _modules(size)[[int(name[1:]) for name in table.features.names]]
        for size, table in zip(SHAPE, tested.study.tables, strict=True)
    )
    return tested.figures((rows[:, None] == columns) & np.isin(columns, true_modules))


def compared(setting, options, seed):
    """Only a link that changes is true."""
    options = {"compare": COMPARE} | options
    return _figures(draw(setting, 2, seed), options, [2] if setting.change else [])


def averaged(setting, options, seed):
    """Only a link of the subjects' own levels is true. So one within them counts as false here,
    though the means of a few visits do have a part of it."""
    options = {"subject_effect": "between"} | options
    return _figures(draw(setting, 1, seed), options, [0, 1] if setting.between else [])


def swapped_visits(data, cohort, visits, options, seed):
    """Two real visits of each subject, in a random order, so that no correlation differs."""
    microbes, metabolites, file = files_of(data, cohort)
    metadata, (column, *times) = pd.read_csv(file, sep="\t", index_col=0, dtype=str), visits
    metadata = metadata[metadata[column].isin(times)]
    codes = pd.factorize(metadata.Subject)[0]
    swaps = np.random.default_rng(seed).random(codes.max() + 1)[codes] < 0.5
    metadata["phase"] = np.where((metadata[column] == times[0]) ^ swaps, "before", "after")
    inputs = Inputs(None, microbes, metabolites, metadata)
    return by_the_rule(inputs, Options(subject="Subject", compare=COMPARE, **options)).figures()


def cases(trial, settings):
    return {name: partial(trial, *own) for name, own in settings.items()}
