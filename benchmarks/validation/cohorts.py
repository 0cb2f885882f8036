"""Runs on public cohorts, real or changed so that the truth is known. Each takes a seed last."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from benchmarks.validation.ordinary import as_frames
from benchmarks.validation.rule import by_the_rule, figures_of, pooled_permutation_bh
from benchmarks.validation.trials import (
    HALVES,
    ONE_BLOCK,
    dependence_of,
    random_columns,
    structure_of,
    suspicion_of,
)
from bisbm_engine import Inputs, Options, analyze
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare

AS_GIVEN = {"microbe_transform": "none", "metabolite_transform": "none", "min_prevalence": 0}
# The share of the samples in the first group of a shuffled comparison.
COHORTS = {"bv": 0.64, "adenoma": 0.42, "infants": 0.3, "diabetes": 0.2, "families": 0.4}
LARGEST = (80, 160)
ANY_SIGN = 2
# Few permutations, for time. They make the null rougher, and so the test harder.
DISTANCE = {"statistic": "distance", "permutations": 40}


def files_of(data, name):
    if name == "bv":
        return [data / "bv" / f"{part}.csv" for part in ("microbes", "metabolites", "metadata")]
    genera = "genera.counts.tsv" if name in ("adenoma", "infants", "ibs") else "genera.tsv"
    return [data / "cohorts" / name / file for file in (genera, "mtb.tsv", "metadata.tsv")]


@cache
def _study(data, name):
    """With no gaps, since its tables are shuffled and drawn from as wholes."""
    options = Options(metabolite_missing="absent")
    return prepare(Inputs(None, *files_of(data, name)), options, Diagnostics())


def _cut(data, name, random):
    """Filtered and transformed as usual, then cut to a random subset of the features."""
    return [
        table.values[:, np.sort(random.permutation(table.values.shape[1])[:most])]
        for table, most in zip(_study(data, name).tables, LARGEST, strict=True)
    ]


def _job(tables, metadata=None, **options):
    samples = [f"S{number}" for number in range(len(tables[0]))]
    frames = as_frames(tables, samples)
    described = None if metadata is None else pd.DataFrame(metadata, samples)
    return Inputs(None, *frames, described), Options(**AS_GIVEN | ONE_BLOCK | options)


def _analysed(*given, **options):
    return analyze(*_job(*given, **options), threads=1)


def _tested(*given, **options):
    return by_the_rule(*_job(*given, **options))


def _spearman(tables):
    return np.corrcoef(rankdata(np.hstack(tables), axis=0), rowvar=False)


# Each case gives two tables, and for each pair 0 if it is no edge, else its sign or ANY_SIGN.


def partly_shuffled(share, data, name, random):
    """That share of the metabolites get one common shuffle of the samples."""
    x, y = _cut(data, name, random)
    shuffled = random.permutation(y.shape[1]) < share * y.shape[1]
    y = np.where(shuffled, random.permutation(y), y)
    return x, y, np.tile(np.where(shuffled, 0, ANY_SIGN), (x.shape[1], 1))


def lone(data, name, random):
    """Shuffled, but for three strong pairs: the least that lets the rule count on true edges."""
    x, y = _cut(data, name, random)
    extra = random.normal(size=(len(x), 3))
    x = np.hstack([extra, x])
    y = np.hstack([extra + random.normal(size=extra.shape), random.permutation(y)])
    truth = np.zeros((x.shape[1], y.shape[1]))
    truth[range(3), range(3)] = 1
    return x, y, truth


def resampled(data, name, random):
    """Half as many samples, drawn with replacement. The whole cohort's signs are the truth."""
    x, y = _cut(data, name, random)
    drawn = random.integers(len(x), size=len(x) // 2)
    return x[drawn], y[drawn], np.sign(_spearman([x, y])[: x.shape[1], x.shape[1] :])


def holes(share, strongest, data, name, random):
    """Gaussian, with the cohort's correlations, but only that share of those between tables."""
    root, truth, m = _with_holes(share, strongest, data, name, int(random.integers(4)))
    return *np.split(random.normal(size=(m, len(root))) @ root.T, [len(truth)], axis=1), truth


@cache
def _with_holes(share, strongest, data, name, variant):
    random = np.random.default_rng(variant)
    x, y = _cut(data, name, random)
    matrix, n_rows = _spearman([x, y]), x.shape[1]
    between = np.s_[:n_rows, n_rows:]
    merit = np.abs(matrix[between]) if strongest else random.random(matrix[between].shape)
    zero = merit < np.quantile(merit, 1 - share)
    while True:
        matrix[between][zero] = matrix.T[between][zero] = 0
        values, vectors = np.linalg.eigh(matrix)
        if values[0] > 1e-3:
            return vectors * np.sqrt(values), np.sign(matrix[between]), len(x)
        matrix = (vectors * np.maximum(values, 0.05)) @ vectors.T


def known_truth(case, data, name, n_samples, options, seed, pooled=False):
    random = np.random.default_rng(seed)
    x, y, truth = case(data, name, random)
    kept = random.permutation(len(x))[:n_samples]
    tested = _tested([x[kept], y[kept]], seed=seed, **options)
    sides = tested.study.rows, tested.study.columns
    truth = truth[np.ix_(*([int(name[1:]) for name in side.names] for side in sides))]
    has_sign = (truth == ANY_SIGN) | (truth == np.sign(tested.z))
    rivals = {"pooled": pooled_permutation_bh(tested.scorer, random)} if pooled else {}
    signed = tested.scorer.statistic.signed
    return figures_of(tested.q_values | rivals, has_sign if signed else truth != 0)


def _shuffled(data, name, statistic, compare, seed):
    """One group: the pairing is shuffled. Two groups: it is kept, and the groups are random."""
    random = np.random.default_rng(seed)
    x, y = _cut(data, name, random)
    if not compare:
        return {"tables": [random.permutation(x), y], "statistic": statistic}
    half = np.where(random.permutation(len(x)) < COHORTS[name] * len(x), "a", "b")
    return {"tables": [x, y], "metadata": {"half": half}, "statistic": statistic, "compare": HALVES}


def shuffle(data, name, statistic, compare, seed, **options):
    shuffled = _shuffled(data, name, statistic, compare, seed)
    return _tested(**shuffled, **options, seed=seed).figures()


def shuffled_distances(data, name, stratified, seed):
    """If `stratified`, only within the study's groups, which go on moving both tables."""
    random = np.random.default_rng(seed)
    x, y = _cut(data, name, random)
    columns = {column.name: column.values for column in _study(data, name).metadata}
    groups = np.array(columns.get("nugent_status") or columns["Study.Group"], str)
    for group in np.unique(groups) if stratified else [None]:
        own = np.flatnonzero((groups == group) | (group is None))
        x[own] = x[random.permutation(own)]
    described = {"group": np.char.add("level ", groups)}
    result = _analysed([x, y], described, covariates=["group"] * stratified, **DISTANCE, seed=seed)
    counts = result.summary.discoveries_by_method
    found = {f"fdr {method} 0.05": counts[method] > 0 for method in ("bisbm", "bh")}
    return found | structure_of(result)


def adenoma_by_class(data):
    """Its genera, its lipids and its other metabolites, filtered and transformed."""
    genera, metabolites = (
        pd.DataFrame(table.values, table.samples, table.features.names)
        for table in _study(data, "adenoma").tables
    )
    classes = pd.read_csv(data / "cohorts" / "adenoma" / "mtb.map.tsv", sep="\t", index_col=0)
    is_lipid = classes.Superpathway.reindex(metabolites.columns).eq("Lipid").to_numpy()
    return genera, metabolites.loc[:, ~is_lipid], metabolites.loc[:, is_lipid]


def shuffled_scores(data, name, seed):
    shuffled = _shuffled(data, name, "spearman", False, seed)
    return dependence_of(_analysed(**shuffled, error_control="model").z)


@cache
def _visits(data, name):
    visits = pd.read_csv(files_of(data, name)[2], sep="\t", index_col="Sample")
    return visits.loc[_study(data, name).samples, ["Subject", "Age"]].reset_index(drop=True)


def exchanged_series(data, name, effect, compare, seed, **options):
    """Keeps what a free shuffle destroys: each subject's own series, and the trend with age.

    One group: each subject gets another's microbes, visit for visit, as far as both have visits.
    Both tables follow age, so both ages are covariates. Two groups: whole subjects are dealt out.
    """
    random = np.random.default_rng(seed)
    (x, y), visits = _cut(data, name, random), _visits(data, name)
    options |= {"subject": "Subject", "subject_effect": effect, "covariates": ["Age"]}
    if compare:
        codes, subjects = pd.factorize(visits.Subject)
        first = random.permutation(len(subjects)) < 0.4 * len(subjects)
        visits = visits.assign(half=np.where(first[codes], "a", "b"))
        options |= {"compare": HALVES}
    else:
        series = [own.index for _, own in visits.sort_values("Age").groupby("Subject")]
        others = [series[k] for k in random.permutation(len(series))]
        own, theirs = np.transpose(
            [pair for both in zip(series, others, strict=True) for pair in zip(*both, strict=False)]
        )
        ages = visits.Age.to_numpy()[theirs]
        x, y, visits = x[theirs], y[own], visits.iloc[own].assign(other_age=ages)
        options["covariates"] += ["other_age"]
    return _tested([x, y], visits.to_dict("list"), **options, seed=seed).figures()


def shuffled_clusters(data, name, compare, counts, seed):
    """`counts` clusters a side, or searched if it is None."""
    sizes = {"row_clusters": counts, "column_clusters": counts}
    result = _analysed(**_shuffled(data, name, "spearman", compare, seed), **sizes, seed=seed)
    return structure_of(result)


def unrelated_metadata(data, name, seed):
    """The real tables, with 70 random columns: numbers, rare flags and categories."""
    random = np.random.default_rng(seed)
    tables = _cut(data, name, random)
    # In a random order, since the order of the samples is one of the things that are checked.
    order = random.permutation(len(tables[0]))[: random.choice([40, 1000])]
    result = _analysed([t[order] for t in tables], random_columns(len(order), random), seed=seed)
    return suspicion_of(result)


def real(data, name, seed):
    """The whole cohort at default options, and how its list overlaps that of another seed."""
    inputs = Inputs(None, *files_of(data, name))
    result = analyze(inputs, Options(seed=2 * seed), threads=1)
    again = analyze(inputs, Options(seed=2 * seed + 1, **ONE_BLOCK), threads=1)
    ours, theirs = (set(r.pairs.rejected("bisbm", 0.05).tolist()) for r in (result, again))
    figures = {f"pairs {m}": count for m, count in result.summary.discoveries_by_method.items()}
    figures |= {f"pairs {m} 0.001": len(result.pairs.rejected(m, 0.001)) for m in ("bisbm", "bh")}
    return figures | {
        "size {} x {}".format(*result.model.size): 1,
        "modules": result.summary.n_modules,
        "overlap": len(ours & theirs) / len(ours | theirs),
        "largest p": result.edges().p_value.max(),
    }
