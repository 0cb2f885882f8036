"""The rule for tables, written out plainly, with the numbers of docs/statistics.md's equations.

It shares no code and no constant with the product, but draws the same random numbers. Tables are
(samples, features), already transformed, and NaN where not measured. It leaves out the thinning
of over 5,000 features, features that are constant in an overlap, and distance with gaps.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product
from math import ceil

import numpy as np
from scipy.stats import norm, rankdata

GRID = np.arange(4096) / 256


@dataclass(frozen=True)
class Design:
    statistic: str
    covariates: np.ndarray
    """(samples, k)"""
    first: np.ndarray
    """Whether a sample is in the first group. Without a comparison, all are."""
    subjects: np.ndarray | None = None
    within: bool = True
    too_few_subjects: bool = False

    def only(self, kept):
        subjects = None if self.subjects is None else self.subjects[kept]
        return replace(
            self, covariates=self.covariates[kept], first=self.first[kept], subjects=subjects
        )

    @property
    def groups(self):
        return [g for g in (self.first, ~self.first) if g.any()]

    @property
    def units(self):
        """The subjects, if they are the independent units."""
        return None if self.too_few_subjects else self.subjects

    @property
    def paired(self):
        """Of each sample: whether its subject is in both groups."""
        if self.units is None:
            return np.zeros(len(self.first), bool)
        return np.isin(self.units, np.intersect1d(self.units[self.first], self.units[~self.first]))

    def n_units(self, group):
        if self.units is None:
            return self.dof(group) + 2
        return (np.bincount(self.units[group]) > self.within).sum()

    @property
    def can_be_tested(self):
        counts = list(map(self.n_units, self.groups))
        has_subjects = self.units is None or (sum(counts) >= 6 and min(counts) >= 3)
        return has_subjects and min(map(self.dof, self.groups)) + 2 >= 5

    @property
    def strata(self):
        codes = np.unique(self.covariates, axis=0, return_inverse=True)[1]
        return [codes == code for code in np.unique(codes)]

    def hat(self, group):
        centred = self.subjects is not None and self.within
        levels = self.subjects[group] if centred else np.zeros(group.sum())
        columns = np.c_[levels[:, None] == np.unique(levels), self.covariates[group]]
        return columns @ np.linalg.pinv(columns, 1e-9)

    def dof(self, group):
        return round(group.sum() - np.trace(self.hat(group))) - 1


def unit(table):
    return table / np.linalg.norm(table, axis=0)


def adjusted(table, design, ranked=False):
    """(1) In each group, on each feature's own samples. The variance is 1, and a gap is 0."""
    result = np.zeros(table.shape)
    for group in design.groups:
        for known in np.unique(~np.isnan(table) & group[:, None], axis=1).T:
            own = np.ix_(known, (np.isnan(table[group]) != known[group, None]).all(axis=0))
            values = rankdata(table[own], axis=0) if ranked else table[own]
            result[own] = unit(values - design.hat(known) @ values) * (design.dof(known) + 2) ** 0.5
    return result


def units(table, design):
    return [unit(table[g] - design.hat(g) @ table[g]) for g in design.groups]


def scores(xs, ys, design):
    """(2) and (17), of each group's columns of length one."""
    if design.statistic == "distance":
        weights = np.array([s.sum() * (s.sum() - 3) for s in design.strata])
        each = [u_centred(xs[0][s]).T @ u_centred(ys[0][s]) for s in design.strata]
        return np.sqrt(np.maximum(np.average(each, 0, weights) * weights.sum() ** 0.5 + 4, 0.01))
    estimate = variance = 0
    for sign, x, y, group in zip((1, -1), xs, ys, design.groups, strict=False):
        r, m, dof = x.T @ y, len(x), design.dof(group)
        if design.statistic == "cai_liu":
            a, b = x[:, :, None] * (m - 1) ** 0.5, y[:, None, :] * (m - 1) ** 0.5
            estimate += sign * r
            variance += ((2 * a * b - r * a**2 - r * b**2) ** 2).mean(axis=0) / (4 * (dof + 2))
        else:
            estimate, variance = estimate + sign * np.arctanh(r), variance + 1 / (dof - 1)
    return estimate / np.sqrt(variance)


def influences(x, y, strata):
    """For one pair: each sample's part of its distance correlation, which is their sum."""
    parts, dimension = np.zeros(len(x)), 0
    for stratum in np.unique(strata):
        if (m := len(own := np.flatnonzero(strata == stratum))) >= 4:
            products = u_centred(x[own, None]) * u_centred(y[own, None])
            parts[own] = products.reshape(m, m - 1).sum(axis=1) * m * (m - 3)
            dimension += m * (m - 3)
    return parts / max(dimension, 1)


def u_centred(table):
    m, d = len(table), np.abs(table[:, None] - table)
    d = d - (d.sum(axis=0) + d.sum(axis=1)[:, None]) / (m - 2) + d.sum((0, 1)) / (m - 1) / (m - 2)
    d = d[~np.eye(m, dtype=bool)]
    lengths = np.linalg.norm(d, axis=0)
    return d / np.where(lengths > 1e-9, lengths, np.inf)


def se_inflation(xs, ys, design, usual=None):
    """(3) `usual` is what the whole study's rows and columns predict, for an overlap."""
    if design.units is None:
        return 1
    shared = sum(len(x) * x.T @ y for x, y in zip(xs, ys, strict=True)) / len(design.first)
    is_paired, parts = design.paired.any(), defaultdict(int)
    for sign, x, y, group in zip((1, -1), xs, ys, design.groups, strict=False):
        for subject in np.unique(design.subjects[group]):
            own = design.subjects[group] == subject
            spread = ((x[own] ** 2).sum(axis=0)[:, None] + (y[own] ** 2).sum(axis=0)) / 2
            share = spread if is_paired else (len(xs) > 1) * own.mean()
            parts[subject] += sign * (x[own].T @ y[own] - share * shared)
    left = 1 - is_paired * shared**2
    v = (
        sum(part**2 for part in parts.values())
        / sum(1 / design.dof(g) for g in design.groups)
        / left
    )
    return np.sqrt((v + (predicted(v) if usual is None else usual)) / 2 / left)


def predicted(v):
    return np.outer(v.mean(axis=1), v.mean(axis=0)) / v.mean()


def permuted(x, y, design, inflation, randoms):
    """(4) For each round, one matrix of scores for each way of permuting that applies."""
    xs, ys, groups = units(x, design), units(y, design), design.groups
    if design.subjects is None:
        strata = list(map(variance_strata, xs, ys, map(design.hat, groups)))
    else:
        strata = [design.subjects[group] for group in groups]
    has_blocks = design.units is None and design.statistic in ("spearman", "pearson")
    n_blocks = min(map(count_blocks, strata)) if has_blocks else 1
    for number, random in enumerate(randoms):
        if (k := number % n_blocks) == 0:
            shared, moved = random, None
            if design.units is None and design.statistic != "distance":
                moved = [shuffled(t, own, random) for t, own in zip(xs, strata, strict=True)]
        placed = moved and [
            blocks_moved(t, own, n_blocks, k) for t, own in zip(moved, strata, strict=True)
        ]
        yield from enumerate(one_round(x, y, design, inflation, placed, shared))


def count_blocks(strata):
    m, sizes = len(strata), np.bincount(strata)
    fit = [k for k in (2, 4, 8, 16) if m >= 12 * k and (k - 1) * (sizes % k).sum() <= m / 2]
    return max(fit, default=1)


def blocks_moved(x, strata, n_blocks, k):
    """Each stratum's samples are dealt round the blocks, and those that are left over stay."""
    moved = x.copy()
    for stratum in np.unique(strata):
        own = np.flatnonzero(strata == stratum)
        dealt = np.arange(len(own) - len(own) % n_blocks)
        moved[own[dealt ^ k]] = x[own[dealt]]
    return moved


def one_round(x, y, design, inflation, shuffled_xs, random):
    xs, ys, groups, subjects = units(x, design), units(y, design), design.groups, design.subjects
    hats, p = list(map(design.hat, groups)), x.shape[1]

    def again(tables):
        return [unit(t - hat @ t) for t, hat in zip(tables, hats, strict=True)]

    if design.statistic == "distance":
        moved = xs[0].copy()
        for own in design.strata:
            moved[own] = random.permuted(moved[own], axis=0)
        yield scores([moved], ys, design)
    elif design.units is None:
        yield scores(again(shuffled_xs), ys, design)
    else:
        codes = [subjects[group] for group in groups]
        left_out = list(map(left_out_residuals, xs, hats, codes))
        lengths = np.maximum([np.linalg.norm(t, axis=0) for t in left_out], 1)
        if design.paired.any():
            of_subjects = random.choice([-1, 1], (subjects.max() + 1, p))
            signs = [of_subjects[own] for own in codes]
        else:
            signs = [random.choice([-1, 1], (own.max() + 1, p))[own] for own in codes]
        moved = [t * s / n for t, s, n in zip(left_out, signs, lengths, strict=True)]
        yield scores(moved, ys, design) * lengths.max(axis=0)[:, None] / inflation
        if not design.within and len(np.unique(subjects)) < 40:
            moved = again([exchanged(t, own, random) for t, own in zip(xs, codes, strict=True)])
            yield scores(moved, ys, design) / se_inflation(moved, ys, design)
    if len(groups) == 2:
        dealt = replace(design, first=regrouped(design, random))
        yield scores(units(x, dealt), units(y, dealt), dealt) / inflation


def regrouped(design, random):
    """A subject in both groups has its own labels shuffled. The others' are dealt out whole."""
    first, rest = design.first.copy(), ~design.paired
    whole = np.arange(len(first)) if design.subjects is None else design.subjects
    if not rest.all():
        first = shuffled(first[:, None], whole, random)[:, 0]
    _, firsts, codes = np.unique(whole[rest], return_index=True, return_inverse=True)
    first[rest] = random.permutation(design.first[rest][firsts])[codes]
    return first


def permuted_overlap(x, y, design, inflation, copies, is_turned, randoms):
    """(4) As (copies, rows, columns). With gaps, the side that has fewer features is moved."""
    if is_turned:
        ways = permuted_overlap(y, x, design, np.transpose(inflation), copies, False, randoms)
        return [(way, z.swapaxes(1, 2)) for way, z in ways]
    inflation = np.tile(inflation * np.ones((x.shape[1], y.shape[1])), (copies, 1))
    ways = permuted(np.tile(x, copies), y, design, inflation, randoms)
    return [(way, z.reshape(copies, x.shape[1], -1)) for way, z in ways]


def variance_strata(x, y, hat):
    m, n_strata = len(x), len(x) // 15
    fitted = (hat @ ((x**2).mean(axis=1) + (y**2).mean(axis=1))).round(9)
    has_covariates = np.trace(hat) > 1.5
    return (rankdata(fitted, "min").astype(int) - 1) * (n_strata * has_covariates) // m


def shuffled(x, strata, random):
    """By random keys, which lack the top bits that would tell the strata apart."""
    n_bits = 63 - (len(np.unique(strata)) - 1).bit_length()
    keys, moved = random.bit_generator.random_raw(x.T.shape).T % 2**n_bits, x.copy()
    for stratum in np.unique(strata):
        own = strata == stratum
        moved[own] = np.take_along_axis(x[own], keys[own].argsort(axis=0), axis=0)
    return moved


def left_out_residuals(x, hat, subjects):
    kept, vectors = np.linalg.eigh((np.eye(len(x)) - hat) * (subjects[:, None] == subjects))
    return vectors / np.maximum(kept, 0.25) @ vectors.T @ x


def exchanged(x, subjects, random):
    visits = [np.flatnonzero(subjects == s) for s in np.unique(subjects)]
    donors = random.permuted(np.tile(np.arange(len(visits))[:, None], x.shape[1]), axis=0)
    result = np.empty(x.shape)
    for (s, j), donor in np.ndenumerate(donors):
        result[visits[s], j] = np.resize(x[visits[donor], j], len(visits[s]))
    return result


def kurtosis(table, known, design):
    return np.max([(table[g] ** 4).sum(axis=0) / known[g].sum(axis=0) for g in design.groups], 0)


def kurtosis_cuts(k, has_gaps):
    """(5)"""
    cuts = [0]
    for cut, fewest in ((2.4, 10), (4, 10), (8, 1 - has_gaps), (20, 1 - has_gaps)):
        cuts += [cut] * int(min(((cuts[-1] <= k) & (k < cut)).sum(), (k >= cut).sum()) >= fewest)
    return cuts


def log_tail(sizes, total):
    """(6) At each point of the grid, the log of the share of `total` scores that reach it."""
    cells = np.minimum(sizes * 256, 4095).astype(int)
    reaching = len(cells) - np.searchsorted(np.sort(cells), np.arange(4096))
    start = np.argmax(reaching <= min(3000, 0.05 * total))
    decay = excess = norm.logsf(GRID[start]) - norm.logsf(GRID[start:])
    top = cells[cells >= start] - start
    if len(set(top)) > 1:
        e = (excess[top] + excess[np.minimum(top + 1, len(excess) - 1)]) / 2
        fits = [(np.log1p(t * e).mean(), t) for t in np.geomspace(1e-4, 10, 50)]
        shape, t = min(fits, key=lambda fit: np.log(fit[0] / fit[1]) + fit[0])
        decay = np.log1p(t * excess) / shape
    logs, far = np.log((reaching + 1) / (total + 1)), reaching[start:]
    with np.errstate(divide="ignore"):
        seen = np.log(np.maximum(far - 2 * np.sqrt(far), 0) / total)
    return np.r_[logs[:start], np.maximum(logs[start] - decay, seen)]


def calibrated(z, nulls):
    """(7) For one pool, turned to be skewed to the right. `nulls` has each way's scores."""
    u, size = np.empty(z.shape), np.abs(z)
    for own, side in ((z > 0, 1), (z <= 0, -1)):
        tail = np.max([log_tail(np.abs(n[(n > 0) == (side > 0)]), n.size) for n in nulls], axis=0)
        normal = np.maximum(norm.isf(np.exp(np.maximum(tail, -700))), -3.5)
        u[own] = side * np.interp(size[own] - 1 / 256, GRID, normal)
    return u


def proxies(values, design):
    """(8) and (9). Subjects and the statistic distance have only the first."""
    ranks = unit(adjusted(values, design, ranked=True))
    x = ranks if design.statistic in ("spearman", "distance") else unit(adjusted(values, design))
    p, dof = x.shape[1], sum(map(design.dof, design.groups))
    inflation = (~np.isnan(values)).mean(axis=0) ** -0.25
    if design.units is not None:
        v = np.diag(ranks.T @ covariance(ranks, design.subjects, dof) @ ranks)
        inflation = inflation * np.sqrt(np.maximum(v / np.sqrt(v.mean()), 1))
    inflation = np.outer(inflation, inflation)
    r = (ranks.T @ ranks - np.eye(p)) / inflation
    cuts = np.tanh(norm.isf(0.01 * np.arange(1, p + 1) / p / 2) / np.sqrt(dof - 2))
    cut = np.where(-np.sort(-np.abs(r)) >= cuts, cuts, 1).min(axis=1, keepdims=True)
    weights = np.sign(r) * np.maximum(r**2 - cut**2, 0) * inflation**2
    smoothed = x @ (weights + np.diag(np.maximum(np.abs(weights).max(axis=1), 0.1))).T
    if design.units is not None or design.statistic == "distance":
        return [smoothed]
    return [smoothed, x @ np.linalg.inv(x.T @ x + max(1, p / dof) * np.eye(p))]


def covariance(table, subjects, dof):
    """Of the samples within subjects, as this table's features show it."""
    return (subjects[:, None] == subjects) * (table @ table.T) * dof / table.shape[1]


def auxiliary(x, y, px, py, design):
    """(10)"""
    rest = variance = 0
    tables, dofs = [units(t, design) for t in (x, y, px, py)], list(map(design.dof, design.groups))
    codes = [None if design.units is None else design.units[group] for group in design.groups]
    if design.paired.any():  # One group, whose products are the first's less the second's.
        tables = [[np.r_[a, sign * b]] for (a, b), sign in zip(tables, (-1, 1, -1, 1), strict=True)]
        dofs, codes = [1 / (1 / dofs[0] + 1 / dofs[1])], [np.concatenate(codes)]
    for sign, dof, subjects, x, y, px, py in zip((1, -1), dofs, codes, *tables, strict=False):
        sides = []
        for own, proxy, other in ((x, px, y), (y, py, x)):
            c = np.eye(len(x)) if subjects is None else covariance(other, subjects, dof)
            oo, pp, op = (
                np.diag(a.T @ c @ b) for a, b in ((own, own), (proxy, proxy), (own, proxy))
            )
            scale = oo.mean() ** 0.25
            sides.append((own * scale / oo**0.5, proxy * scale / pp**0.5, op / (oo * pp) ** 0.5))
        (x, px, a), (y, py, b) = sides
        slope = np.outer(a, b)
        rest += sign * (px.T @ py - slope * (x.T @ y))
        variance += (1.03 - slope**2) / dof
    return rest / np.sqrt(variance)


def shape_auxiliary(x, y, px, py, design):
    """(18)"""

    def shapes(values, proxy):
        [straight], rank = units(proxy, design), unit(adjusted(values, design, ranked=True))
        functions = np.stack([rank, rank**2, rank**3, values])
        functions = (functions - design.hat(design.first) @ functions).T
        hats = functions @ np.linalg.pinv(functions)
        both = straight, units(straight**2, design)[0]
        return [(shape, np.einsum("jab,bj->aj", hats, shape)) for shape in both]

    (row, row_squared), (column, column_squared), sizes = shapes(x, px), shapes(y, py), []
    for (p, own_p), (q, own_q) in ((row, column), (row_squared, column), (row, column_squared)):
        slope = np.outer(*(np.linalg.norm(own, axis=0) for own in (own_p, own_q)))
        sizes.append(
            np.abs(p.T @ q - own_p.T @ own_q)
            / np.sqrt((1.03 - slope**2) / design.dof(design.first))
        )
    return np.max(sizes, axis=0) - 1


def offsets(auxiliaries):
    """(11) The module offset and the lone one, of which only the larger is kept."""
    module, *lone = (
        np.clip(np.floor(8 * slope * (c - start) + 0.5) / 8, 0, 1.25)
        for c, start, slope in zip(auxiliaries, (0.25, 1.4), (0.5, 0.7), strict=False)
    )
    lone = lone[0] if lone else 0 * module
    return np.stack([module * (module >= lone), lone * (lone > module)], axis=-1)


def q_values(z, u, positive, negative):
    """(12) to (16), of flat arrays. The last two have the offsets of a pair's two hypotheses."""
    is_up, least = (u > 0)[:, None], 2008 / 1024
    own, other = np.where(is_up, positive, negative), np.where(is_up, negative, positive)
    size = np.where(np.abs(z) < least, np.minimum(np.abs(u), np.abs(z)), np.abs(u))
    strata, n_all = np.unique(np.r_[own, other], axis=0, return_counts=True)
    n_near = np.array([((other == s).all(axis=1) & (np.abs(u) < 0.6745)).sum() for s in strata])
    n_null = np.clip(4 * (n_near + 1), 0.15 * n_all, n_all)  # (13)

    def at(weights):
        t = np.floor(np.minimum(size + (size >= least) * (own @ weights), 40) * 1024) / 1024  # (12)
        needed = np.minimum(t, np.maximum(t - (strata @ weights)[:, None], least))
        rates = norm.sf(needed - 0.12 * strata[:, :1]) / (t >= t[:, None]).sum(axis=1)  # (14)
        q = np.where(t <= t[:, None], n_null @ rates, np.inf).min(axis=1)  # (15)
        q = np.maximum(q, (n_all @ rates).min())
        return np.minimum(np.maximum(q, (t < least) * 2 * norm.sf(t)), 1)

    choices = [at(weights) for weights in ([0.2, 0.3], [0.4, 1], [1, 1])]  # (16)
    lengths = [np.maximum(1 - q / 0.05, 0).sum() for q in choices]
    return choices[np.argmax(np.add(lengths, [1, 0, 0]))]


def rule(values, design, permutations, randoms):
    """Each pair's score, calibrated score and q-value. `randoms` yields each round's generator."""
    signed, ranked = design.statistic != "distance", design.statistic == "spearman"
    known, whole = [~np.isnan(t) for t in values], [adjusted(t, design, ranked) for t in values]
    has_gaps, kinds = not all(map(np.all, known)), [proxies(t, design) for t in values]
    cuts = [
        kurtosis_cuts(kurtosis(*own, design), has_gaps) for own in zip(whole, known, strict=True)
    ]
    shape = values[0].shape[1], values[1].shape[1]
    usual = predicted(
        np.ones(shape) * se_inflation(*(units(t, design) for t in whole), design) ** 2
    )
    z, u, q, turn, pools = np.full((5, *shape), np.nan)
    positive, negative = np.zeros((2, *shape, 2))
    nulls = defaultdict(lambda: defaultdict(list))
    overlaps = list(product(*map(alike, known)))
    for rows, columns in overlaps:
        kept, pairs = known[0][:, rows[0]] & known[1][:, columns[0]], np.ix_(rows, columns)
        own, cut = design.only(kept), [np.ix_(kept, rows), np.ix_(kept, columns)]
        if not own.can_be_tested:
            continue
        raw = [t[at] for t, at in zip(values, cut, strict=True)]
        x, y = (adjusted(t, own, ranked) for t in raw)
        xs, ys = units(x, own), units(y, own)
        inflation = se_inflation(xs, ys, own, usual[pairs] if has_gaps else None)
        z[pairs] = scores(xs, ys, own) / inflation
        of = partial(auxiliary, x, y) if signed else partial(shape_auxiliary, *raw)
        cs = [of(px[cut[0]], py[cut[1]], own) for px, py in zip(*kinds, strict=True)]
        positive[pairs], negative[pairs] = offsets(cs), offsets([-c if signed else c for c in cs])

        turn[pairs] = np.outer(*(1 - 2 * signed * ((t**3).mean(axis=0) < -1e-6) for t in (x, y)))
        a, b = (np.digitize(kurtosis(t, t == t, own), c) for t, c in zip((x, y), cuts, strict=True))
        n_all, n_own = (min(map(d.n_units, d.groups)) for d in (design, own))
        pools[pairs] = 100 * int(2 * np.log2(n_all / n_own)) + 10 * a[:, None] + b  # (5)
        share = max(z[pairs].size / z.size, 1 / len(overlaps))
        fewest = 10 if len(own.groups) == 2 else 1
        rounds = min(max(ceil(permutations * share / 0.05), fewest), permutations)
        how = round(permutations / rounds), has_gaps and len(rows) > len(columns)
        for way, null in permuted_overlap(x, y, own, inflation, *how, islice(randoms, rounds)):
            for pool in np.unique(pools[pairs]):
                nulls[pool][way].extend((null * turn[pairs])[:, pools[pairs] == pool])
    for pool, ways in nulls.items():
        theirs = list(map(np.concatenate, ways.values()))
        u[pools == pool] = calibrated((z * turn)[pools == pool], theirs)
    u *= turn
    if not signed:  # (17)
        z, u = -norm.logsf(u), norm.isf(norm.sf(u) / 2)
    tested = ~np.isnan(z)
    q[tested] = q_values(*(own[tested] for own in (z if signed else u, u, positive, negative)))
    return z, u, q


def alike(known):
    """The sets of features that have the same gaps."""
    sets = defaultdict(list)
    for feature, pattern in enumerate(known.T):
        sets[pattern.tobytes()].append(feature)
    return list(sets.values())
