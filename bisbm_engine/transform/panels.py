"""Panels: sets of features that were not run on some samples, and so share those gaps."""

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.transform.censoring import CLEAR_ODDS, STRAY_SHARE, censoring_odds, log_choose

# A panel is sought among each feature and the few whose gaps go most with its own.
_NEAREST, _LEAST_CORRELATION = 5, 0.5
_PANEL_CHANCE, _MEMBER_CHANCE = 0.01, 0.02
# So many features with the very same gaps are a panel.
_SURE_PANEL = 3
# Samples that lack most of a panel, over those that lack it all. A limit that correlated features
# meet together leaves many such samples.
_MOST_FRINGE = 0.08
# Shares of a panel's empty samples that a member lacks, and that a near miss does.
_MEMBER_COVER, _NEAR_COVER = 0.9, 0.7
# A panel stands apart if its members are this share of the two together.
_APART = 0.75
# Among more features at a limit some always nearly agree, so only exact agreement counts.
_MOST_AT_A_LIMIT = 500


def shared_gaps(levels: Floats, gaps: Flags, has_limit: bool) -> Flags:
    """The gaps of all the panels. A member may have further gaps of its own.

    Where the table shows a detection limit, related features nearly agree in their gaps anyway.
    """
    shared, nearest = np.zeros_like(gaps), _nearest(gaps)
    for seed in np.argsort(gaps.sum(axis=0), kind="stable").tolist():
        for size in range(len(nearest[seed]), 0, -1):
            members = np.append(seed, nearest[seed][:size])
            core = np.asarray(gaps[:, members].all(axis=1))
            if not (core & ~shared[:, seed]).any():
                continue
            if (panel := _panel(levels, gaps, members, core, has_limit)) is not None:
                shared |= panel
                break
    return shared


def _panel(
    levels: Floats, gaps: Flags, members: Integers, core: Flags, has_limit: bool
) -> Flags | None:
    """The gaps of the whole panel, if these features, which all lack `core`, belong to one."""
    n_gaps = gaps[:, members].sum(axis=0)
    is_exact = (n_gaps == core.sum()).sum() >= _SURE_PANEL
    needs_more = has_limit and not is_exact
    if needs_more and (len(members) <= _SURE_PANEL or gaps.shape[1] > _MOST_AT_A_LIMIT):
        return None
    searched = _log_chance(core, n_gaps[1:], int(core.sum())) + np.log(gaps.shape[1])
    if searched.sum() > np.log(_PANEL_CHANCE):
        return None
    is_sure = is_exact and not (has_limit and core.mean() <= STRAY_SHARE)
    if not is_sure and _meet_a_limit(levels[:, members], gaps[:, members], core):
        return None
    cover, covered = 1 if is_exact else _MEMBER_COVER, gaps[core].sum(axis=0)
    is_near = _log_chance(core, gaps.sum(axis=0), covered) < np.log(_MEMBER_CHANCE)
    is_near &= covered >= _NEAR_COVER * core.sum()
    joins = is_near & (covered >= cover * core.sum())
    joins[members] = True
    if needs_more and joins.sum() < _APART * is_near.sum():
        return None
    return np.asarray(gaps & np.outer(core & (gaps[:, joins].mean(axis=1) >= cover), joins))


def _meet_a_limit(levels: Floats, gaps: Flags, core: Flags) -> bool:
    """Whether these features could lack the same samples for being low in them together."""
    n_members, n_gaps = gaps.shape[1], gaps.sum(axis=0)
    lacks_most = gaps[~core].sum(axis=1) >= min(n_members // 2 + 1, n_members - 1)
    if lacks_most.sum() > _MOST_FRINGE * core.sum():
        return True
    with_core, without = (censoring_odds(levels, n).sum() for n in (n_gaps, n_gaps - core.sum()))
    return bool(with_core > without + CLEAR_ODDS)


def _nearest(gaps: Flags) -> list[Integers]:
    """For each feature, those whose gaps correlate with its own, the closest first."""
    centred = (gaps - gaps.mean(axis=0)).astype(np.float32)
    centred /= np.linalg.norm(centred, axis=0)
    nearest = []
    for part in row_slices((gaps.shape[1], max(gaps.shape[1], 1)), 1 << 22):
        for feature, r in enumerate(centred[:, part].T @ centred, part.start):
            close = np.flatnonzero(r >= _LEAST_CORRELATION)
            close = close[close != feature]
            nearest.append(close[np.argsort(-r[close], kind="stable")[:_NEAREST]])
    return nearest


def _log_chance(core: Flags, n_gaps: Integers, n_covered: Integers | int) -> Floats:
    """That so many gaps, placed at random, cover so many of these samples: hypergeometric."""
    m, n_core = len(core), int(core.sum())
    ways = log_choose(n_core, n_covered) + log_choose(m - n_core, n_gaps - n_covered)
    return np.asarray(ways - log_choose(m, n_gaps))
