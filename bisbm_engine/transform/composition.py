"""Whether a table is the parts of a whole, which is all that log-ratios are meant for."""

import re
from itertools import compress

import numpy as np

from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.study import Measurements
from bisbm_engine.core.wording import listed

_SUMMARY = re.compile(
    r"(?<![a-z])(shannon|(inv(erse)?)?.?simpson|chao.?1?|ace|observed|sobs|faith|pd|pielou|fisher"
    r"|evenness|richness|diversity|entropy|dominance|ratio|(pc|pco|pcoa|n?mds|axis).?\d+)(?![a-z])",
    re.IGNORECASE,
)
FEW_FEATURES = 12
# A taxon's abundance varies several-fold between samples; an index does not.
LEAST_LOG_SPREAD = 0.35


def suits_log_ratios(table: Measurements, diagnostics: Diagnostics) -> bool:
    """False where its names show that it does not. Where only its values do, there is a warning."""
    names, option = table.features.names, table.settings.role.option("transform")
    if len(names) > 4 * FEW_FEATURES:
        return True
    label = diagnostics.label(table.input)
    summaries = list(compress(names, (_SUMMARY.search(n) and "__" not in n for n in names)))
    if 2 * len(summaries) >= len(names):
        diagnostics.warn(
            "not_a_composition",
            f"In {label}, {listed(summaries)} are no parts of a whole, so the table was not "
            f"given mCLR, which would mix them. Set {option} to none to say so, or to mclr to "
            "insist.",
            table.input,
            option,
        )
        return False
    if summaries or _has_unlike_scales(table):
        diagnostics.warn(
            "not_a_composition",
            f"In {label}, {listed(summaries or names)} do not look like counts or shares of "
            f"a whole. mCLR divides each feature by the others: if they are not, set {option} to "
            "none. Set it to mclr if they are.",
            table.input,
            option,
        )
    return True


def _has_unlike_scales(table: Measurements) -> bool:
    """A few features, never absent, that are not all counts and have no common total."""
    values = table.values[~np.isnan(table.values).any(axis=1)]
    if not 1 < values.shape[1] <= FEW_FEATURES or len(values) < 2 or (values <= 0).any():
        return False
    are_counts, totals = (values % 1 == 0).all(axis=0), values.sum(axis=1)
    if are_counts.all() or np.ptp(totals) < 0.02 * totals.mean():
        return False
    return bool(are_counts.any() or np.median(np.log(values).std(axis=0)) < LEAST_LOG_SPREAD)
