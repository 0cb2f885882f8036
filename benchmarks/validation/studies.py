"""What is run, how often, and what each study's table shows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from benchmarks.validation import trials
from benchmarks.validation.trials import HALVES

STATISTICS = ("spearman", "pearson", "cai_liu")
PAPER_SCENARIOS = ("blocks", "nested", "attachment")
MEANS = (1, 1.5, 2, 2.5, 3)
PAPER_OPTIONS = {
    "estimator": "ml",
    "criterion": "icl_complete",
    "row_clusters": (1, 5),
    "column_clusters": (1, 5),
}


@dataclass(frozen=True)
class Study:
    cases: dict[str, Callable]
    columns: dict[str, str]
    """Heading to the name of a figure; `sizes` is the commonest cluster counts."""
    runs: int = 200


def _scenario(name, options=None, **overrides):
    return partial(trials.scenario, name, options, overrides)


def _rates(level, **methods):
    return {
        f"{title} {heading}": f"{figure} {method} {level}"
        for method, title in methods.items()
        for figure, heading in (("fdr", "FDR"), ("power", "power"))
    }


def simulated_studies():
    quick, adjusted = {"permutations": 40}, {"covariates": ["batch", "age"]}
    within, compared = {"subject": "subject"}, {"compare": HALVES}
    timed = within | {"covariates": ["visit"]}
    shapes = [(3, 4), (8, 8), (10, 30), (3, 200), (50, 130), (200, 250)]
    return {
        "paper": Study(
            {name: _scenario(name) for name in (*PAPER_SCENARIOS, "noise")},
            _rates(0.05, bisbm="bisbm", bh="BH", storey="Storey", sun_cai="Sun-Cai")
            | {"Clusters chosen": "sizes"},
        ),
        "paper_options": Study(
            {name: _scenario(name, PAPER_OPTIONS) for name in (*PAPER_SCENARIOS, "noise")},
            _rates(0.05, bisbm="Paper's options") | {"Clusters chosen": "sizes"},
            runs=100,
        ),
        "gamma": Study(
            {"null given": _scenario("gamma")}
            | {
                null: _scenario("gamma", {"family": "gamma", "null_density": null})
                for null in ("estimate_sd", "estimate_mean_sd")
            },
            _rates(0.05, bisbm="bisbm", bh="BH", storey="Storey", sun_cai="Sun-Cai")
            | {"Clusters chosen": "sizes"},
            runs=100,
        ),
        "small": Study(
            {f"mu {mu}": _scenario("small", mu=mu) for mu in (1, 2, 3)},
            _rates(0.1, bisbm="bisbm", bh="BH") | {"Clusters chosen": "sizes"},
        ),
        "one_node_set": Study(
            {f"mu {mu}": partial(trials.against_one_node_set, mu) for mu in MEANS},
            _rates(0.1, bisbm="bisbm")
            | {"With `ml`, FDR": "fdr ml"}
            | {"One set FDR": "fdr one set", "One set power": "power one set"}
            | {"One set `regularized`, FDR": "fdr one set regularized"}
            | {"One set `regularized`, power": "power one set regularized"}
            | {"bisbm, s": "seconds fast", "Bipartite dense, s": "seconds dense"}
            | {"One set dense, s": "seconds one set"},
            runs=20,
        ),
        "tables": Study(
            {
                name: _scenario(name)
                for name in ("factors_strong", "factors_weak", "scattered", "patchy")
            },
            _rates(0.05, bisbm="bisbm", bh="BH", model="Model alone"),
        ),
        "designs": Study(
            {
                "confounded, covariates": _scenario("confounded"),
                "repeated, subject": _scenario("repeated"),
                "repeated, subject + covariates": _scenario("repeated", quick | timed),
                "confounded, compare + covariates": _scenario(
                    "confounded", quick | adjusted | compared, effect=0.6
                ),
                "repeated, compare + subject": _scenario(
                    "repeated", quick | within | compared, effect=0.6
                ),
                "repeated, all three": _scenario("repeated", quick | timed | compared, effect=0.6),
            },
            {"bisbm": "fdr bisbm 0.05", "BH": "fdr bh 0.05", "Model alone": "fdr model 0.05"},
        ),
        "design_effects": Study(
            {
                "confounded, option left out": _scenario("confounded", {}),
                "repeated, option left out": _scenario("repeated", {}),
                "confounded, covariates, planted effects": _scenario("confounded", effect=0.6),
                "repeated, subject, planted effects": _scenario("repeated", effect=0.6),
            },
            _rates(0.05, bisbm="bisbm", bh="BH"),
        ),
        "combined_effects": Study(
            {
                "repeated, subject + covariates": _scenario("repeated", quick | timed, effect=0.6),
                "confounded, compare + covariates": partial(
                    trials.opposed_groups, "confounded", quick | adjusted | compared
                ),
                "repeated, compare + subject": partial(
                    trials.opposed_groups, "repeated", quick | within | compared
                ),
            },
            _rates(0.05, bisbm="bisbm", bh="BH"),
            runs=40,
        ),
        "independent": Study(
            {
                f"noise, {a} x {b}": partial(trials.independent_scores, "noise", (a, b))
                for a, b in shapes
            }
            | {
                f"{name}, {a} x {b}": partial(trials.independent_scores, name, (a, b))
                for name, (a, b) in [("small", (40, 60))]
                + [(n, shape) for n in PAPER_SCENARIOS for shape in ((10, 30), (150, 200))]
                + [("blocks", (3, 4))]
            },
            {"Share warned": "dependent", "Mean dependence": "ratio"},
        ),
    }


def real_studies(data):
    designs = {"one group": False, "compare": True}
    shuffled = [("bv", s) for s in STATISTICS] + [("adenoma", "spearman"), ("infants", "spearman")]
    return {
        "shuffles": Study(
            {
                f"{name}, {statistic}, {design}": partial(
                    trials.shuffle, data, name, statistic, compare
                )
                for name, statistic in shuffled
                for design, compare in designs.items()
            },
            {"bisbm": "any bisbm", "BH": "any bh", "Model alone": "any model"}
            | {"Its mean false edges": "pairs model"},
        ),
        "subject_shuffles": Study(
            {
                f"infants, {design}": partial(trials.shuffle_whole_infants, data, compare)
                for design, compare in designs.items()
            },
            {"bisbm": "any bisbm", "BH": "any bh", "Model alone": "any model"},
        ),
        "dependent": Study(
            {
                f"shuffled BV, {statistic}, {design}": partial(
                    trials.shuffled_scores, data, statistic, compare
                )
                for statistic in STATISTICS
                for design, compare in designs.items()
            },
            {"Share warned": "dependent", "Mean dependence": "ratio"},
        ),
        "real": Study(
            {
                "BV, one group": partial(trials.real, data, "bv", {}),
                "BV, compare": partial(
                    trials.real, data, "bv", {"compare": trials.REAL_GROUPS["bv"]}
                ),
            },
            {"bisbm": "pairs bisbm", "BH": "pairs bh", "Model alone": "pairs model"}
            | {"Share of seeds above BH": "beats bh", "Seconds, one core": "seconds"},
            runs=20,
        ),
    }
