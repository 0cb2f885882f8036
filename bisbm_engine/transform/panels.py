"""Panels: sets of features that were not run on some samples, and so share those gaps."""

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.transform.censoring import CLEAR_ODDS, STRAY_SHARE, censoring_odds, log_choose

# A panel is sought from each feature and each sample, with the few whose gaps go most with theirs.
_NEAREST, _CLOSE, _LOOSE = 5, 0.5, 0.3
_PANEL_CHANCE, _MEMBER_CHANCE = 0.01, 0.02
# So many features with the very same gaps are a panel.
_SURE_PANEL = 3
# Samples that lack most of a panel, over those that lack it all. A limit that correlated features
# meet together leaves many such samples. So do members' own gaps, where they have many.
_MOST_FRINGE, _MOST_HIDDEN_FRINGE = 0.08, 0.25
# Shares of a panel's empty samples that a member lacks, and that a near miss does.
_MEMBER_COVER, _NEAR_COVER = 0.9, 0.7
# A panel stands apart if its members are this share of the two together.
_APART = 0.75
# Features that correlate less than this are not all under a limit in just the same samples.
_MOST_CORRELATION, _MEMBERS_CORRELATED = 0.5, 100
# A hidden panel has at most the first share of the samples, and a member lacks at most the second.
_LARGEST_HIDDEN, _MOST_GAPS = 0.8, 0.9
_GROWING_STEPS = 3


def shared_gaps(levels: Floats, gaps: Flags, has_limit: bool) -> Flags:
    """The gaps of all the panels. `has_limit` says that the table shows a detection limit."""
    shared, nearest = np.zeros_like(gaps), _nearest(gaps, _CLOSE)
    for seed in np.argsort(gaps.sum(axis=0), kind="stable").tolist():
        for size in range(len(nearest[seed]), 0, -1):
            members = np.append(seed, nearest[seed][:size])
            core = np.asarray(gaps[:, members].all(axis=1))
            if (core & ~shared[:, seed]).any() and _agree(levels, gaps, members, core, has_limit):
                shared |= gaps & np.outer(core, _lacking(gaps, core, 1))
                break
    common = np.flatnonzero(gaps.mean(axis=0) <= _MOST_GAPS)
    own_levels, own_gaps = levels[:, common], gaps[:, common]
    for core in _cores(own_gaps & ~shared[:, common]):
        if panel := _hidden_panel(own_levels, own_gaps, core):
            shared[:, common] |= own_gaps & np.outer(*panel)
    return shared


def _agree(levels: Floats, gaps: Flags, members: Integers, core: Flags, has_limit: bool) -> bool:
    """Whether these few features, which all lack `core`, have too nearly the same gaps.

    At a limit, related features nearly agree anyway, and so only exact agreement counts.
    """
    n_gaps = gaps[:, members].sum(axis=0)
    is_exact = (n_gaps == core.sum()).sum() >= _SURE_PANEL
    if has_limit and not is_exact:
        return False
    searched = _log_chance(core, n_gaps[1:], int(core.sum())) + np.log(gaps.shape[1])
    if searched.sum() > np.log(_PANEL_CHANCE):
        return False
    is_sure = is_exact and not (has_limit and core.mean() <= STRAY_SHARE)
    return is_sure or not _meet_a_limit(levels[:, members], gaps[:, members], core)


def _cores(gaps: Flags) -> list[Flags]:
    """Sets of samples that could be a panel's, each once."""
    if gaps.shape[1] < _SURE_PANEL:
        return []
    cores = [gaps[:, [seed, *own]].all(axis=1) for seed, own in enumerate(_nearest(gaps, _LOOSE))]
    for seed, own in enumerate(_nearest((gaps - gaps.mean(axis=0)).T, 0)):
        cores.append(np.isin(np.arange(len(gaps)), [seed, *own]))
    return [core for core in np.unique(cores, axis=0) if 0 < core.mean() <= _LARGEST_HIDDEN]


def _hidden_panel(levels: Floats, gaps: Flags, core: Flags) -> tuple[Flags, Flags] | None:
    """The samples and members of a panel whose members have many gaps of their own too."""
    for _ in range(_GROWING_STEPS):
        members = _lacking(gaps, core, _MEMBER_COVER)
        if members.sum() < _SURE_PANEL:
            return None
        before, core = core, gaps[:, members].mean(axis=1) >= _MEMBER_COVER
        if (before == core).all():
            break
    own = gaps[:, members]
    chance = _log_chance(core, own.sum(axis=0), own[core].sum(axis=0)).sum()
    searched = log_choose(len(core), core.sum()) + log_choose(len(members), members.sum())
    lacks_most = ~core & (own.sum(axis=1) >= min(_NEAR_COVER * members.sum(), members.sum() - 1))
    if (
        core.mean() > _LARGEST_HIDDEN
        or chance + searched > np.log(_PANEL_CHANCE)
        or lacks_most.sum() > _MOST_HIDDEN_FRINGE * core.sum()
        or members.sum() < _APART * _lacking(gaps, core, _NEAR_COVER).sum()
        or _typical_correlation(levels[:, members][:, :_MEMBERS_CORRELATED]) > _MOST_CORRELATION
    ):
        return None
    return core, members


def _lacking(gaps: Flags, core: Flags, share: float) -> Flags:
    """The features that lack this share of these samples, and not by chance."""
    covered = gaps[core].sum(axis=0)
    lacking = covered >= max(share * core.sum(), 1)
    chances = _log_chance(core, gaps[:, lacking].sum(axis=0), covered[lacking])
    lacking[lacking] = chances < np.log(_MEMBER_CHANCE)
    return np.asarray(lacking)


def _typical_correlation(levels: Floats) -> float:
    units = np.nan_to_num(levels - np.nanmean(levels, axis=0))
    squares = np.square(units).T @ ~np.isnan(levels)
    r = units.T @ units / np.sqrt(np.maximum(squares * squares.T, 1e-300))
    return float(np.median(r[np.triu_indices(len(r), 1)]))


def _meet_a_limit(levels: Floats, gaps: Flags, core: Flags) -> bool:
    """Whether these features could lack the same samples for being low in them together."""
    n_members, n_gaps = gaps.shape[1], gaps.sum(axis=0)
    lacks_most = gaps[~core].sum(axis=1) >= min(n_members // 2 + 1, n_members - 1)
    if lacks_most.sum() > _MOST_FRINGE * core.sum():
        return True
    with_core, without = (censoring_odds(levels, n).sum() for n in (n_gaps, n_gaps - core.sum()))
    return bool(with_core > without + CLEAR_ODDS)


def _nearest(gaps: Flags | Floats, least: float) -> list[Integers]:
    """For each column, those that correlate with it by more than `least`, the closest first."""
    centred = (gaps - gaps.mean(axis=0)).astype(np.float32)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-6)
    nearest = []
    for part in row_slices((gaps.shape[1], max(gaps.shape[1], 1)), 1 << 22):
        for feature, r in enumerate(centred[:, part].T @ centred, part.start):
            close = np.flatnonzero(r > least)
            close = close[close != feature]
            nearest.append(close[np.argsort(-r[close], kind="stable")[:_NEAREST]])
    return nearest


def _log_chance(core: Flags, n_gaps: Integers, n_covered: Integers | int) -> Floats:
    """That so many gaps, placed at random, cover so many of these samples: hypergeometric."""
    m, n_core = len(core), int(core.sum())
    ways = log_choose(n_core, n_covered) + log_choose(m - n_core, n_gaps - n_covered)
    return np.asarray(ways - log_choose(m, n_gaps))
