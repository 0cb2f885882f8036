"""Combinations of cohorts. Each trial takes a seed last."""

from functools import cache, partial

import numpy as np
import pandas as pd

from benchmarks.validation import planted
from benchmarks.validation.cohorts import AS_GIVEN, _study, files_of
from benchmarks.validation.community import REPEATED
from benchmarks.validation.study import Study
from benchmarks.validation.trials import ONE_BLOCK
from bisbm_engine import CombineOptions, Options, analyze_tables, combine

FIVE = "adenoma", "infants", "diabetes", "families", "ibs"
QUICK = ONE_BLOCK | {"permutations": 40}
N_MICROBES, N_METABOLITES, N_FREE = 100, 40, 12


@cache
def _tables(data, name):
    """Its named genera, its metabolites' normal scores, and each subject's times by sample."""
    study = _study(data, name)
    genera = [own.rpartition("g__")[2] for own in study.rows.names]
    x = pd.DataFrame(study.tables[0].values, columns=genera)
    known = pd.DataFrame({column.name: column.values for column in study.metadata})
    series = None
    if name in REPEATED:
        subject, time = REPEATED[name]
        times = pd.to_numeric(known[time], errors="coerce").fillna(7).to_numpy()
        series = [own for _, own in pd.Series(times).iloc[times.argsort()].groupby(known[subject])]
    x = x.loc[:, ~x.columns.isin(["", "Unclassified"]) & ~x.columns.duplicated()]
    return x, planted.normal_scores(study.tables[1].values), series


@cache
def _commonest(data, names):
    counts = pd.concat([(_tables(data, name)[0] > 0).mean() for name in names]).groupby(level=0)
    return counts.sum().nlargest(N_MICROBES).index


def _unrelated(data, cohorts, random):
    """For each cohort: microbes, their own metabolites, other samples', and any subjects.

    `cohorts` is `five`, `five, within` or `five, overall`; or such as `adenoma in 3`, for one
    cohort's samples dealt out at random.
    """
    (name, _, count), effect = cohorts.partition(" in "), cohorts.partition(", ")[2]
    names = (name,) if count else FIVE
    for name in names:
        x, y, series = _tables(data, name)
        x = x[x.columns.intersection(_commonest(data, names))]
        y = y[:, random.permutation(y.shape[1])[:N_METABOLITES]]
        for own in np.array_split(random.permutation(len(x)), int(count or 1)):
            theirs, subjects = random.permutation(own), None
            if effect and series:
                # Each subject gets another's series, visit for visit, as far as both have visits.
                donors = [series[k] for k in random.permutation(len(series))]
                visits = [
                    (i, j, k, time, other)
                    for k, (ours, donor) in enumerate(zip(series, donors, strict=True))
                    for (i, time), (j, other) in zip(ours.items(), donor.items(), strict=False)
                ]
                subjects = pd.DataFrame(visits, columns=["own", "theirs", "id", "time", "other"])
                own, theirs = subjects.pop("own"), subjects.pop("theirs")
            kept = x.iloc[own].loc[:, lambda some: (some > some.min()).mean() >= 0.15]
            yield kept.reset_index(drop=True), y[own], y[theirs], subjects


def _combined(cohorts, tables, **options):
    results = []
    for number, (x, y, subjects) in enumerate(tables):
        samples, design, metadata = [f"c{number}s{k}" for k in range(len(x))], {}, None
        if subjects is not None:
            metadata = subjects.assign(id=[f"c{number}p{k}" for k in subjects.id]).set_axis(samples)
            # Both series follow age, which would make true links of the unplanted pairs.
            design = {"subject": "id", "covariates": ["time", "other"]}
            design["subject_effect"] = cohorts.partition(", ")[2]
        both = x.set_axis(samples), pd.DataFrame(y, samples).add_prefix("m")
        given = Options(**AS_GIVEN | QUICK | design)
        results.append(analyze_tables(*both, metadata, given, threads=1))
    return combine(results, CombineOptions(**options), threads=1)


def _rates(name, listed, is_true, n_true):
    n_right = sum(map(is_true, listed.itertuples()))
    return {
        f"fdr {name}": (len(listed) - n_right) / max(len(listed), 1),
        f"power {name}": n_right / max(n_true, 1),
    }


def links(data, cohorts, first_is_real, seed):
    """Twelve real genera are shuffled, each by itself, so that only their planted pairs are true.

    A link is weak in every cohort, in two of them, very strong in one, or in two with opposite
    signs. With `first_is_real`, the first cohort also keeps the real links of half its metabolites.
    """
    random = np.random.default_rng(seed)
    drawn = [*_unrelated(data, cohorts, random)]
    everywhere = sorted(set.intersection(*(set(x.columns) for x, *_ in drawn)))
    free, half = random.permutation(everywhere)[:N_FREE], N_METABOLITES // 2
    effects = np.zeros((len(drawn), half))
    for column in range(half):
        pattern = ([0.25] * len(drawn), [0.7, 0.7], [1.5], [0.7, -0.7])[column % 4]
        effects[random.permutation(len(drawn))[: len(pattern)], column] = pattern
    effects *= random.choice([-1, 1], half)
    partners, tables = free[np.arange(half) % len(free)], []
    for number, (x, real, y, subjects) in enumerate(drawn):
        x[free] = random.permuted(x[free].to_numpy(), axis=0)
        y[:, :half] += np.nan_to_num(planted.ranked(x[partners])) * effects[number]
        if first_is_real and not number:
            y[:, half:] = real[:, half:]
        tables.append((x, y, subjects))
    result = _combined(cohorts, tables, **ONE_BLOCK)

    def n_having(edge, z):
        column = int(edge.column[1:])
        is_planted = column < half and edge.row == partners[column]
        return (effects[:, column] * z > 0).sum() if is_planted else 0

    edges, replicated = result.edges(), result.edges(method="replicated")
    # The first cohort's real pairs may all be true, so they are left out of the pooled list's rate.
    edges = edges[(edges.column.str[1:].astype(int) < half) | (not first_is_real)]
    n_replicating = (np.abs(np.sign(effects).sum(axis=0)) > 1).sum()
    figures = _rates(
        "replicated", replicated, lambda e: n_having(e, e.z_replicated) > 1, n_replicating
    )
    pooled = _rates("pooled", edges, lambda e: n_having(e, e.z) > 0, half)
    return figures | ({} if first_is_real else pooled)


def specific(data, cohorts, background, size, n_shared, seed):
    """A real genus, with its real neighbours, is a metabolite's partner in every cohort.

    Its effect is `size` times the usual one. What the metabolites follow besides has the same
    slopes in every cohort. With `n_shared`, only so many genera are matched.
    """
    random = np.random.default_rng(seed)
    drawn = [*_unrelated(data, cohorts, random)]
    everywhere = sorted(set.intersection(*(set(x.columns) for x, *_ in drawn)))
    everywhere = random.permutation(everywhere)[:n_shared].tolist()
    ranks = pd.concat([x.apply(planted.ranked) for x, *_ in drawn]).fillna(0)
    noise = np.vstack([y for _, _, y, _ in drawn])
    whole = planted.plant(ranks.to_numpy(), noise, background, "rank", random, 0).metabolites
    made = planted.plant(ranks[everywhere].to_numpy(), noise, "none", "rank", random)
    whole += ranks[everywhere].to_numpy() @ made.effects * size
    parts = np.split(whole, np.cumsum([len(x) for x, *_ in drawn[:-1]]))
    tables = [(x, y, subjects) for (x, _, _, subjects), y in zip(drawn, parts, strict=True)]
    left_out = [{"feature": own, "name": None} for own in ranks if own not in everywhere]
    result = _combined(cohorts, tables, **ONE_BLOCK, feature_map=left_out if n_shared else [])
    effects = pd.DataFrame(made.effects, everywhere).add_prefix("m")

    def is_true(edge):
        return edge.row in effects.index and effects.at[edge.row, edge.column] * edge.z_specific > 0

    listed = result.edges(method="specific")
    return _rates("specific", listed, is_true, np.count_nonzero(made.effects))


def shuffled(data, cohorts, seed):
    random = np.random.default_rng(seed)
    tables = [(x, y, subjects) for x, _, y, subjects in _unrelated(data, cohorts, random)]
    summary = _combined(cohorts, tables).summary
    counts = summary.n_discoveries, summary.n_replicated, summary.n_specific, summary.n_modules
    names = "pooled", "replicated", "specific", "module"
    return {f"any {name}": count > 0 for name, count in zip(names, counts, strict=True)}


def module(data, cohorts, n_having, seed):
    """Eight metabolites follow the microbes' main axis in the first cohorts, and in no other."""
    random = np.random.default_rng(seed)
    drawn = [*_unrelated(data, cohorts, random)]
    everywhere = sorted(set.intersection(*(set(x.columns) for x, *_ in drawn)))
    axis = np.linalg.svd(planted.ranked(drawn[0][0][everywhere]), full_matrices=False)[2][0]
    for x, _, y, _ in drawn[:n_having]:
        followed = planted.ranked(x[everywhere]) @ axis
        y[:, :8] += (followed / followed.std())[:, None]
    result = _combined(cohorts, [(x, y, subjects) for x, _, y, subjects in drawn])
    found = [own.meta_analysis for own in result.select_modules().items if own.meta_analysis]
    passing = [own.cohort for each in found for own in each.cohorts if own.q_value <= 0.05]
    return {
        "any module": bool(found),
        "fdr cohorts": np.mean([own > n_having for own in passing] or [0]),
        "power cohorts": len({own for own in passing if own <= n_having}) / n_having,
        "any replicated": any(own.q_replicated <= 0.05 for own in found),
    }


@cache
def _adenoma(data):
    microbes, metabolites, _ = files_of(data, "adenoma")
    tables = [pd.read_csv(path, sep="\t", index_col=0) for path in (microbes, metabolites)]
    return tables, _real(data, "adenoma", tables, **ONE_BLOCK)


def _real(data, name, tables, **options):
    described = data / "cohorts" / name / "mtb.map.tsv"
    return analyze_tables(
        *tables, options=Options(**options), metabolite_annotations=described, threads=1
    )


def split(data, is_mapped, seed):
    """`adenoma` as three cohorts, against the whole. A map can match its unnamed genera."""
    tables, whole = _adenoma(data)
    parts = np.array_split(np.random.default_rng(seed).permutation(tables[0].index), 3)
    results = [_real(data, "adenoma", [t.loc[own] for t in tables], **ONE_BLOCK) for own in parts]
    unnamed = {name for own in results for name in own.study.rows.names if name.endswith("g__")}
    named = [{"feature": name, "name": name} for name in sorted(unnamed) if is_mapped]
    result = combine(results, CombineOptions(**ONE_BLOCK, feature_map=named), threads=1)
    everything = result.edges(1)
    for side, matched in zip(("row", "column"), result.part("matching"), strict=True):
        ids = {
            name: getattr(own.study, f"{side}s").names[place]
            for own, places in zip(results, matched.places, strict=True)
            for name, place in zip(matched.features.names, places, strict=True)
            if place >= 0
        }
        everything[side] = everything[side].map(ids)
    both = whole.edges(method="bh").merge(everything, "left", ["row", "column"], suffixes=("", " "))
    is_found = (both["q_value "] <= 0.05) & (both.z * both["z "] > 0)
    return {
        "recovered": is_found.mean(),
        "matched": both["z "].notna().mean(),
        "recovered of matched": is_found.sum() / both["z "].notna().sum(),
        "replicated": (both.q_replicated <= 0.05).mean(),
    }


def coverage(data, name, seed):
    """Three cohorts of 60 are drawn from a cohort, whose own correlations are the truth."""
    random, (x, y, _) = np.random.default_rng(seed), _tables(data, name)
    x, y = x[_commonest(data, (name,))], y[:, random.permutation(y.shape[1])[:N_METABOLITES]]
    truth = planted.ranked(x).T @ planted.ranked(y) / len(x)
    truth = pd.DataFrame(truth, x.columns).add_prefix("m").stack()
    draws = random.integers(len(x), size=(3, 60))
    # A sample that is drawn twice is another sample, which a little noise says.
    jitter = 1 + 0.02 * random.normal(size=(3, 60, x.shape[1] + y.shape[1]))
    tables = [
        (x.iloc[own] * noise[:, : x.shape[1]], y[own] * noise[:, x.shape[1] :], None)
        for own, noise in zip(draws, jitter, strict=True)
    ]
    edges = _combined("", tables, **ONE_BLOCK).edges(1).set_index(["row", "column"])
    truth = truth[edges.index]
    is_covered = (edges.correlation_low <= truth) & (truth <= edges.correlation_high)
    return {
        "coverage": is_covered.mean(),
        "coverage strong": is_covered[truth.abs() > 0.3].mean(),
        "heterogeneous": (edges.p_heterogeneity <= 0.05).mean(),
    }


def real(data, effect, seed):
    """The five cohorts, from their files as they are."""
    results = {}
    for name in FIVE:
        design = (
            {"subject": REPEATED[name][0], "subject_effect": effect} if name in REPEATED else {}
        )
        results[name] = _real(data, name, files_of(data, name), seed=seed, **design, **ONE_BLOCK)
    result = combine(results, CombineOptions(seed=seed), threads=1)
    summary, ranked = result.summary, result.edges(1, "specific")
    is_known = (ranked.row == "Collinsella") & (ranked.column.str.lower() == "arginine")
    return {
        "pairs tested": summary.n_pairs,
        "pairs pooled": summary.n_discoveries,
        "pairs replicated": summary.n_replicated,
        "pairs disagreeing": result.edges().signs_disagree.sum(),
        "items specific": summary.n_specific,
        "items rank": is_known.argmax() + 1 if is_known.any() else np.inf,
        "modules": summary.n_modules,
    }


def studies(data):
    def of(trial, cases, columns, runs=100):
        return Study(
            {name: partial(trial, data, *own) for name, own in cases.items()}, columns, runs
        )

    def rates(*names):
        kinds = {"FDR": "fdr", "power": "power"}
        return {f"{n.capitalize()} {k}": f"{own} {n}" for n in names for k, own in kinds.items()}

    backgrounds = {
        "adenoma in 3": (
            ("none", 0.6),
            ("three axes", 1),
            ("every microbe", 1),
            ("two enterotypes", 1),
        ),
        "ibs in 6": (("three axes", 0.7), ("every microbe", 0.7)),
        "five": (("three axes", 0.5),),
        "five, within": (("none", 0.5),),
    }
    return {
        "combined_links": of(
            links,
            {own: (own, False) for own in ("five", "five, within", "adenoma in 2")},
            rates("pooled", "replicated"),
        ),
        "combined_one_real": of(
            links,
            {own: (own, True) for own in ("five, overall", "adenoma in 2")},
            rates("replicated"),
        ),
        "combined_specific": of(
            specific,
            {
                f"{name}; {own[0]}": (name, *own, None)
                for name in backgrounds
                for own in backgrounds[name]
            }
            | {"adenoma in 3; every microbe, 15 matched": ("adenoma in 3", "every microbe", 1, 15)},
            rates("specific"),
        ),
        "combined_shuffled": of(
            shuffled,
            {own: (own,) for own in ("five, within", "adenoma in 3")},
            {f"Any {own}": f"any {own}" for own in ("pooled", "replicated", "specific", "module")},
        ),
        "combined_modules": of(
            module,
            {
                f"{name}; in {n}": (name, n)
                for name, n in (("five", 1), ("adenoma in 3", 1), ("adenoma in 3", 2))
            },
            {"Any module": "any module", "FDR of cohorts": "fdr cohorts"}
            | {"Cohorts found": "power cohorts", "Any replicates": "any replicated"},
        ),
        "combined_split": of(
            split,
            {"as it is": (False,), "unnamed genera mapped": (True,)},
            {"Recovered": "recovered", "Matched": "matched"}
            | {"Recovered, of the matched": "recovered of matched", "Replicated": "replicated"},
            runs=10,
        ),
        "combined_intervals": of(
            coverage,
            {own: (own,) for own in ("adenoma", "infants", "ibs")},
            {"Coverage": "coverage", "Where r is over 0.3": "coverage strong"}
            | {"`p_heterogeneity` under 0.05": "heterogeneous"},
            runs=30,
        ),
        "combined_real": of(
            real,
            {own: (own,) for own in ("within", "overall")},
            {
                "Pairs": "pairs tested",
                "Pooled": "pairs pooled",
                "Signs disagree": "pairs disagreeing",
            }
            | {"Replicated": "pairs replicated", "Specific": "items specific", "Modules": "modules"}
            | {"Rank of Collinsella with arginine": "items rank"},
            runs=2,
        ),
    }
