"""The transforms. Each takes (samples, features), none negative and NaN where missing."""

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats

MCLR_MARGIN = 0.1
_EM_STEPS = 100


def mclr(values: Floats) -> Floats:
    """Centre the logs of each sample's positive values, then lift them all above the zeros."""
    positive = values > 0
    logs = np.log(values, out=values.copy(), where=positive)
    np.subtract(logs, _row_means(logs, positive), out=logs, where=positive)
    shift = abs(logs.min(where=positive, initial=0.0)) + MCLR_MARGIN
    np.add(logs, shift, out=logs, where=positive)
    return logs


def clr(values: Floats) -> Floats:
    """Centre each sample's logs, with zeros at half the table's least positive value."""
    logs = _logs(values)
    logs[values == 0] = np.fmin.reduce(logs, axis=None) - np.log(2)
    logs -= _row_means(logs, ~np.isnan(logs))
    return logs


def log(values: Floats) -> Floats:
    """Natural logs, with zeros at half their feature's least positive value."""
    logs = _logs(values)
    np.copyto(logs, np.fmin.reduce(logs, axis=0) - np.log(2), where=values == 0)
    return logs


def _logs(values: Floats) -> Floats:
    logs = np.full(values.shape, np.nan)
    np.log(values, out=logs, where=values > 0)
    return logs


def _row_means(values: Floats, counted: Flags) -> Floats:
    """A taxon that was not measured counts as it usually does, or its gaps would move the rest."""
    sums, counts = values.sum(axis=1, where=counted), counted.sum(axis=1)
    means = sums / np.maximum(counts, 1)
    if (gappy := np.isnan(values).any(axis=0)).any():
        gaps, found = np.isnan(values[:, gappy]).astype(float), counted[:, gappy].astype(float)
        n_measured = np.maximum(len(values) - gaps.sum(axis=0), 1)
        totals = values[:, gappy].sum(axis=0, where=found > 0)
        expected = gaps @ (found.sum(axis=0) / n_measured)
        for _ in range(_EM_STEPS):
            usual = (totals - means @ found) / n_measured
            means = (sums + gaps @ usual + expected * means) / np.maximum(counts + expected, 1)
    return np.asarray(means[:, None])
