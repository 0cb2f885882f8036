"""What halving and doubling each constant of the rule does to its FDR and its power.

    python -m benchmarks.validation.constants --data DIR

Each study is analysed with every variant on the same permutations, so the differences are paired.
It stores the means in docs/validation/constants.json, and rewrites the table in docs/statistics.md.
"""

import argparse
import json
import re
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.validation import cohorts, ordinary, rule, trials
from benchmarks.validation.purposes import PURPOSES
from benchmarks.validation.report import markdown
from benchmarks.validation.studies import FEW_CARRIERS, KNOWN_TRUTHS
from bisbm_engine import Options, analyze_scores
from bisbm_engine.core import tuning
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.fit.binning import FINAL_BINS
from bisbm_engine.fit.em import Estimator
from bisbm_engine.infer.modules import independent_q_values
from bisbm_engine.infer.null_tails import PermutedScores
from bisbm_engine.prepare import prepare
from bisbm_engine.simulate import simulate

DOCS = Path(__file__).resolve().parents[2] / "docs"
FACTORS = {"halved": 0.5, "doubled": 2}
# A constant of these changes what is permuted. Any other is tried on the same permuted scores.
DESIGNS = "covariates", "subjects", "gaps"


def cases(data):
    """By the family of studies that a constant bears on."""

    def known(case, name, n_samples=None, **options):
        return partial(cohorts.known_truth, KNOWN_TRUTHS[case], data, name, n_samples, options)

    def simulated(name, options=None, **overrides):
        return partial(trials.tables, name, options, overrides)

    within, overall = {"subject": "subject"}, {"subject": "subject", "subject_effect": "overall"}
    return {
        "any": {
            **{name: simulated(name) for name in ("factors_weak", "patchy", "scattered")},
            "families, half": known("half", "families"),
            "adenoma, holes 30%": known("holes 30%", "adenoma"),
            "bv, random holes": known("random holes", "bv"),
            "diabetes, holes 5%, 45 samples": known("holes 5%", "diabetes", 45),
            "infants, half, 20 samples": known("half", "infants", 20),
            "families, lone": known("lone", "families"),
            "diabetes, tenth, pearson": known("tenth", "diabetes", statistic="pearson"),
            "bv, shuffled": partial(cohorts.shuffle, data, "bv", "pearson", False),
            "6 x 6 features": partial(ordinary.small_tables, 0),
            "with singletons": partial(ordinary.small_tables, 4),
        },
        "covariates": {
            "confounded": simulated("confounded", effect=0.6),
            "30 samples": simulated("confounded", effect=0.9, n_samples=30),
            "strong, 60 samples": partial(ordinary.strong_covariate, 60),
            "strong, 200 samples": partial(ordinary.strong_covariate, 200),
        },
        "subjects": {
            "within": simulated("series", within, effect=0.8),
            "overall": simulated("series", overall, n_subjects=30, effect=0.8),
            "few carriers": simulated("series", overall, n_subjects=30, **FEW_CARRIERS),
            "leverage": ordinary.subjects_with_leverage,
            "diabetes": partial(cohorts.exchanged_series, data, "diabetes", "within", False),
        },
        "gaps": {
            "panel": partial(ordinary.panel, "factors_strong", {}, {"effect": 0.6}, False),
            "stray, compare": ordinary.stray_gaps,
        },
        "distance": {
            "shapes": simulated("shapes", cohorts.DISTANCE, effect=0.7),
            "bv, half": known("half", "bv", **cohorts.DISTANCE),
        },
        "wide": {
            "6,000 metabolites": simulated(
                "factors_weak", {"permutations": 20}, n_rows=10, n_columns=6000
            )
        },
        "z-matrix": {"blocks": partial(_modules, "small"), "noise": partial(_modules, "noise")},
    }


def variants(family):
    return {
        f"{name} {title}": (name, _scaled(getattr(tuning, name), factor))
        for name, (own, _) in PURPOSES.items()
        if own == family
        for title, factor in FACTORS.items()
    }


def _scaled(value, factor):
    if isinstance(value, tuple):
        return tuple(own * factor for own in value)
    return round(value * factor) if isinstance(value, int) and value > 2 else value * factor


@contextmanager
def _remembering_permutations(kept):
    count_anew, calls = PermutedScores._counted, count()

    def counted(self, scorer, rows, columns, *rest):
        if (key := (next(calls), rows.tobytes(), columns.tobytes())) not in kept:
            kept[key] = count_anew(self, scorer, rows, columns, *rest)
        return kept[key]

    with mock.patch.object(PermutedScores, "_counted", counted):
        yield


def _with_variants(family, inputs, options):
    """Each variant's q-values, as those of one more method."""
    study, kept = prepare(inputs, options, Diagnostics()), {}
    with _remembering_permutations(kept):
        tested = rule.tested_on(study, options)
    for title, (name, value) in variants(family).items():
        with (
            mock.patch.object(tuning, name, value),
            _remembering_permutations({} if family in DESIGNS else kept),
        ):
            own = prepare(inputs, options, Diagnostics()) if family == "covariates" else study
            tested.q_values[title] = rule.tested_on(own, options).q_values["bisbm"]
    return tested


def _modules(scenario, seed):
    """Four cells are wild. `fdr` is whether a block of under a tenth of edges is a module."""
    study, random = simulate(scenario, seed, n_rows=40, n_columns=60), np.random.default_rng(seed)
    z, truth = study.z.to_numpy(copy=True), study.truth.to_numpy()
    z[np.ix_(random.permutation(40)[:2], random.permutation(60)[:2])] = 12
    options = Options(row_clusters=3, column_clusters=4)
    model = analyze_scores(z, options, threads=1).model
    blocks = model.blocks_of(slice(None), slice(None)).ravel()
    is_true = np.bincount(blocks, truth.ravel()) > 0.1 * np.bincount(blocks)
    bins, figures = Estimator(options.for_fit()).bin(z, FINAL_BINS), {}
    usual = {"bisbm": ("MAX_MODULE_SCORE", tuning.MAX_MODULE_SCORE)}
    for title, (name, value) in (usual | variants("z-matrix")).items():
        with mock.patch.object(tuning, name, value):
            q_values = independent_q_values(bins, model).ravel()
        for level in rule.LEVELS:
            figures[f"fdr {title} {level}"] = (q_values[~is_true] <= level).any()
            figures[f"true {title} {level}"] = (q_values[is_true] <= level).sum()
    return figures


def run(family, trial, seed):
    with mock.patch.object(rule, "_prepared_and_tested", partial(_with_variants, family)):
        return trial(seed)


def summarised(family, outcomes):
    """For the rule and each variant, at each level: the FDR, and the true discoveries."""
    means = pd.DataFrame(outcomes).astype(float).mean().round(4)
    return {"runs": len(outcomes)} | {
        title: [[means[f"fdr {title} {a}"], means[f"true {title} {a}"]] for a in rule.LEVELS]
        for title in ("bisbm", *variants(family))
    }


def changes(cases, variant, level=0.05):
    """In each case: the FDR's change in points, and the power's in percent where any is found."""
    at = rule.LEVELS.index(level)
    usual, varied = (np.array([own[t][at] for own in cases.values()]) for t in ("bisbm", variant))
    has_power = usual[:, 1] >= 1
    return 100 * (varied - usual)[:, 0], 100 * (varied[has_power, 1] / usual[has_power, 1] - 1)


def table(stored):
    def span(values):
        ends = dict.fromkeys(f"{end:+.1f}" for end in (values.min(), values.max()))
        return " to ".join(dict.fromkeys(re.sub(r"^.0\.0$", "0", end) for end in ends))

    rows = [
        [f"`{name}`", str(getattr(tuning, name)).strip("()"), purpose, family]
        + [span(own) for title in FACTORS for own in changes(stored[family], f"{name} {title}")]
        for name, (family, purpose) in PURPOSES.items()
    ]
    effects = [
        f"{title.capitalize()}: {figure}" for title in FACTORS for figure in ("FDR", "power")
    ]
    return markdown(["Constant", "Value", "Purpose", "Studies", *effects], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the public data; without it, only redraw")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=cases(None), default=cases(None))
    given, path = parser.parse_args(), DOCS / "validation" / "constants.json"
    if given.data:
        with ProcessPoolExecutor(None, get_context("spawn"), trials.start_process) as pool:
            stored = json.loads(path.read_text()) | {
                family: {
                    case: summarised(
                        family, list(pool.map(partial(run, family, trial), range(given.runs)))
                    )
                    for case, trial in own.items()
                }
                for family, own in cases(given.data).items()
                if family in given.only
            }
        path.write_text(json.dumps(stored, separators=(",", ":")) + "\n")
    page = DOCS / "statistics.md"
    marked = f"<!-- constants -->\n{table(json.loads(path.read_text()))}\n<!-- end -->"
    pattern = re.compile("<!-- constants -->.*?<!-- end -->", re.DOTALL)
    page.write_text(pattern.sub(lambda _: marked, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
