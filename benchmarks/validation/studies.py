"""What is run, how often, and what each study's table shows."""

from functools import partial

from benchmarks.validation import (
    cohorts,
    community,
    ordinary,
    over_time,
    paper,
    replication,
    trials,
)
from benchmarks.validation.cohorts import COHORTS
from benchmarks.validation.study import Study, rate_columns
from benchmarks.validation.trials import HALVES

STATISTICS = ("spearman", "pearson", "cai_liu")
PAPER_SCENARIOS = ("blocks", "nested", "attachment")
TABLE_SCENARIOS = ("factors_strong", "factors_weak", "scattered", "patchy", "isolated")
OTHER_LEVELS = {f"bisbm FDR at {level}": f"fdr bisbm {level}" for level in (0.01, 0.2)}
EFFECTS = ("within", "overall")
FEW_CARRIERS = {"carriers": 0.3, "most_zeros": 0, "n_rows": 30, "n_columns": 50}
SPARSE_BLOCKS = {
    "dense_probability": 0.3,
    "sparse_probability": 0.01,
    "dense_mu": 2,
    "sparse_mu": 2,
}
RELATIONS = ("microbes:metabolites", "microbes:cytokines", "metabolites:cytokines")
MEANS = (1, 1.5, 2, 2.5, 3)
PAPER_OPTIONS = {
    "estimator": "ml",
    "criterion": "icl_complete",
    "error_control": "model",
    "row_clusters": (1, 5),
    "column_clusters": (1, 5),
}


def _scenario(name, options=None, **overrides):
    return partial(trials.scenario, name, options, overrides)


def _tables(name, options=None, **overrides):
    return partial(trials.tables, name, options, overrides)


def _panels(trial, effect, designs):
    """Each design's scenario, with a panel that was not measured."""
    cases = {
        "plain": ("factors_strong", {}, False),
        "pearson": ("factors_strong", {"statistic": "pearson"}, False),
        "cai_liu": ("factors_strong", {"statistic": "cai_liu"}, False),
        "distance": ("factors_strong", cohorts.DISTANCE, False),
        "gaps in both tables": ("factors_strong", {}, True),
        "covariates": ("confounded", {}, False),
        "within subjects": ("repeated", {}, False),
        "overall": ("repeated", {"subject_effect": "overall"}, False),
        "compare": ("factors_strong", {"compare": HALVES}, False),
    }
    # Only the effect within subjects is planted, which their own levels would drown.
    changes = {"overall": {"subject_sd": 0.5}, "compare": {"effect": 0.6}}
    return {
        title: partial(trial, name, options, {"effect": effect} | changes.get(title, {}), both)
        for title, (name, options, both) in cases.items()
        if title in (designs or cases)
    }


def simulated_studies():
    adjusted = {"covariates": ["batch", "age"]}
    within, compared = {"subject": "subject"}, {"compare": HALVES}
    timed = within | {"covariates": ["visit"]}
    shapes = [(3, 4), (8, 8), (10, 30), (3, 200), (50, 130), (200, 250)]
    return {
        **over_time.simulated_studies(),
        "paper": Study(
            {name: _scenario(name) for name in (*PAPER_SCENARIOS, "noise")},
            rate_columns(0.05, bisbm="bisbm", bh="BH", storey="Storey", sun_cai="Sun-Cai")
            | {"Clusters chosen": "sizes"},
        ),
        "paper_options": Study(
            paper.cases(PAPER_OPTIONS),
            rate_columns(0.05, bisbm="Paper's options")
            | {"Clusters chosen": "sizes", "Edge probability, first block": "first block"},
            runs=100,
        ),
        "gamma": Study(
            {"null given": _scenario("gamma")}
            | {
                null: _scenario("gamma", {"family": "gamma", "null_density": null})
                for null in ("estimate_sd", "estimate_mean_sd")
            },
            rate_columns(0.05, bisbm="bisbm", bh="BH", storey="Storey", sun_cai="Sun-Cai")
            | {"Clusters chosen": "sizes"},
            runs=100,
        ),
        "small": Study(
            {f"mu {mu}": _scenario("small", mu=mu) for mu in (1, 2, 3)},
            rate_columns(0.1, bisbm="bisbm", bh="BH") | {"Clusters chosen": "sizes"},
        ),
        "one_node_set": Study(
            {f"mu {mu}": partial(trials.against_one_node_set, mu) for mu in MEANS},
            rate_columns(0.1, bisbm="bisbm")
            | {"With `ml`, FDR": "fdr ml"}
            | {"One set FDR": "fdr one set", "One set power": "power one set"}
            | {"One set `regularized`, FDR": "fdr one set regularized"}
            | {"One set `regularized`, power": "power one set regularized"}
            | {"bisbm, s": "seconds fast", "Bipartite dense, s": "seconds dense"}
            | {"One set dense, s": "seconds one set"},
            runs=20,
        ),
        "tables": Study(
            {name: _scenario(name, trials.ONE_BLOCK) for name in TABLE_SCENARIOS},
            rate_columns(0.05, bisbm="bisbm", bh="BH") | OTHER_LEVELS,
        ),
        "small_tables": Study(
            {name: _tables(name, n_samples=40) for name in TABLE_SCENARIOS},
            rate_columns(0.05, bisbm="bisbm", bh="BH") | OTHER_LEVELS,
            runs=400,
        ),
        "designs": Study(
            {
                "confounded, covariates": _tables("confounded"),
                "repeated, subject": _tables("repeated"),
                "repeated, subject + covariates": _tables("repeated", timed),
                "confounded, compare + covariates": _tables(
                    "confounded", adjusted | compared, effect=0.6
                ),
                "repeated, compare + subject": _tables("repeated", within | compared, effect=0.6),
                "repeated, all three": _tables("repeated", timed | compared, effect=0.6),
            },
            {"bisbm": "fdr bisbm 0.05", "BH": "fdr bh 0.05"},
        ),
        "design_effects": Study(
            {
                "confounded, option left out": _tables("confounded", {}),
                "repeated, option left out": _tables("repeated", {}),
                "confounded, covariates, planted effects": _tables("confounded", effect=0.6),
                "repeated, subject, planted effects": _tables("repeated", effect=0.6),
            },
            rate_columns(0.05, bisbm="bisbm", bh="BH"),
        ),
        "combined_effects": Study(
            {
                "repeated, subject + covariates": _tables("repeated", timed, effect=0.6),
                "confounded, compare + covariates": partial(
                    trials.opposed_groups, "confounded", adjusted | compared
                ),
                "repeated, compare + subject": partial(
                    trials.opposed_groups, "repeated", within | compared
                ),
            },
            rate_columns(0.05, bisbm="bisbm", bh="BH"),
        ),
        "series": Study(
            {
                f"{n} subjects, {effect}": _tables(
                    "series", within | {"subject_effect": effect}, n_subjects=n
                )
                for n in (10, 20, 60)
                for effect in EFFECTS
            }
            | {
                f"{n} subjects, overall, few carriers": _tables(
                    "series", within | {"subject_effect": "overall"}, n_subjects=n, **FEW_CARRIERS
                )
                for n in (10, 40)
            },
            {"bisbm": "fdr bisbm 0.05", "BH": "fdr bh 0.05"},
        ),
        "series_effects": Study(
            {
                f"{n} subjects, {effect}": _tables(
                    "series", within | {"subject_effect": effect}, n_subjects=n, effect=0.8
                )
                for n in (20, 60)
                for effect in EFFECTS
            },
            rate_columns(0.05, bisbm="bisbm", bh="BH"),
            runs=100,
        ),
        "modules": Study(
            {name: partial(trials.planted_modules, name) for name in TABLE_SCENARIOS[:2]},
            {"All three found": "all found", "Mean found": "found"}
            | {"A module with no true pair": "any false", "Clusters chosen": "sizes"},
        ),
        "shapes": Study(
            {
                "shapes": partial(trials.any_dependence, "shapes", {}),
                "shapes, effect 0.7": partial(trials.any_dependence, "shapes", {"effect": 0.7}),
                "patchy": partial(trials.any_dependence, "patchy", {}),
            },
            {
                f"{statistic} {heading}": f"{heading.lower()} {statistic}"
                for statistic in ("distance", "spearman")
                for heading in ("FDR", "power")
            },
            runs=100,
        ),
        "three_tables": Study(
            {
                "as it is": partial(trials.three_tables, {}),
                "overlap 1": partial(trials.three_tables, {"overlap": 1}),
                "overlap 1, 16 faint features a table": partial(
                    trials.three_tables,
                    {"overlap": 1, "effect": 0.4, "n_rows": 16, "n_columns": 16},
                ),
            },
            {f"FDR, {name}": f"fdr {name}" for name in RELATIONS}
            | {"Joint": "rand joint", "With microbes": "rand microbes"}
            | {"With metabolites": "rand metabolites"},
            runs=100,
        ),
        "unmeasured": Study(
            _panels(ordinary.panel, 0.6, None),
            {"FDR": "fdr bisbm 0.05", "Power with gaps": "power inside"}
            | {"Power without": "power outside"},
        ),
        "empty_cells": Study(
            {
                f"{limit}, {n} features": partial(ordinary.empty_cells, limit, n)
                for limit in ("one for all", "soft", "each its own", "each its own, soft")
                for n in (60, 700)
            },
            {"Low cells taken as absent": "kept low", "The panel's taken as not measured": "found"},
        ),
        "unmeasured_modules": Study(
            _panels(ordinary.panel_modules, 0, ("plain", "gaps in both tables", "compare")),
            {"Any module": "any module"},
        ),
        "fixed_counts": Study(
            {
                f"{title}, {a} x {b}": partial(ordinary.fixed_counts, name, overrides, (a, b))
                for title, name, overrides in (
                    ("blocks", "blocks", {}),
                    ("blocks, sparse", "blocks", SPARSE_BLOCKS),
                    ("noise", "noise", {}),
                )
                for a, b in ((2, 2), (3, 3), (5, 5), (8, 8))
            },
            rate_columns(0.05, bisbm="`q_value`", model="`q_model`"),
        ),
        "lone_pair": Study(
            {name: partial(ordinary.lone_pair, name) for name in ("spearman", "distance")},
            {"Any module": "any module", "The pair is found": "found"},
        ),
        "beside_noise": Study(
            {
                name: partial(ordinary.beside_noise, **overrides)
                for name, overrides in {
                    "100 of noise": {},
                    "the same, 5 x 5 given": {"row_clusters": 5, "column_clusters": 5},
                    "400 of noise, 40 samples": {"n_samples": 40, "n_noise": 400, "loading": 0.85},
                }.items()
            },
            {"Any module of noise": "any false", "The module is found": "found"},
            runs=100,
        ),
        "hidden_repeats": Study(
            {
                f"{kind}, {correlation}": partial(ordinary.hidden_repeats, kind, correlation)
                for kind, correlations in (
                    ("series", (0.3, 0.8)),
                    ("replicates", (0.3, 0.8)),
                    ("prefixes", (0,)),
                )
                for correlation in correlations
            },
            {"The rate is voided": "void", "An edge, and no such warning": "any unwarned"},
        ),
        "unrelated": Study(
            {name: partial(trials.unrelated_metadata, name) for name in TABLE_SCENARIOS[:2]},
            {"A random column is named": "any column", "Anything is named": "any suspect"},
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


KNOWN_TRUTHS = {
    "half": partial(cohorts.partly_shuffled, 0.5),
    "tenth": partial(cohorts.partly_shuffled, 0.9),
    "resampled": cohorts.resampled,
    "holes 30%": partial(cohorts.holes, 0.3, True),
    "holes 5%": partial(cohorts.holes, 0.05, True),
    "random holes": partial(cohorts.holes, 0.3, False),
    "lone": cohorts.lone,
}


def real_studies(data):
    designs = {"one group": False, "compare": True}

    def known(cases, n_samples=None, **options):
        return {
            ", ".join(
                [case, name, *(own for own in options.values() if isinstance(own, str))]
            ): partial(cohorts.known_truth, KNOWN_TRUTHS[case], data, name, n_samples, options)
            for case in cases
            for name in COHORTS
        }

    found = {"bisbm FDR": "fdr bisbm 0.05", "bisbm true": "true bisbm 0.05"}
    found |= {"BH FDR": "fdr bh 0.05", "BH true": "true bh 0.05"} | OTHER_LEVELS
    anything = {"bisbm": "fdr bisbm 0.05", "BH": "fdr bh 0.05"}
    return {
        "known_truth": Study(known(KNOWN_TRUTHS), found),
        "forty_samples": Study(known(["half", "holes 30%", "holes 5%"], 40), found),
        "short_lists": Study(
            {
                f"{case}, {n or 'all'} samples, {name}": partial(
                    cohorts.known_truth, KNOWN_TRUTHS[case], data, name, n, {}, pooled=True
                )
                for case, n in (
                    ("half", 20),
                    ("holes 30%", 30),
                    ("holes 5%", 45),
                    ("random holes", None),
                )
                for name in COHORTS
            },
            {"bisbm FDR": "fdr bisbm 0.05", "bisbm true": "true bisbm 0.05"}
            | {"Pooled BH FDR": "fdr pooled 0.05", "Pooled BH true": "true pooled 0.05"},
        ),
        "ibs_shuffles": Study(
            {
                missing: partial(ordinary.shuffled_ibs, data, {"metabolite_missing": missing})
                for missing in ("auto", "not_measured")
            },
            anything,
        ),
        **community.studies(data),
        **over_time.real_studies(data),
        **replication.studies(data),
        "gradient_truth": Study(
            known(["half", "tenth"], covariates=["community_gradient"]), found, runs=100
        ),
        "other_statistics": Study(
            known(["tenth"], statistic="pearson") | known(["tenth"], statistic="cai_liu"), found
        ),
        "shuffles": Study(
            {
                f"{name}, {statistic}, {design}": partial(
                    cohorts.shuffle, data, name, statistic, compare
                )
                for name in COHORTS
                for statistic in STATISTICS
                for design, compare in designs.items()
            },
            anything,
        ),
        "distance_shuffles": Study(
            {
                f"{name}, {design}": partial(cohorts.shuffled_distances, data, name, stratified)
                for design, stratified in (("plain", False), ("within groups", True))
                for name in COHORTS
            },
            anything | {"Any module": "any module"},
        ),
        "distance_truth": Study(known(["half", "holes 30%"], **cohorts.DISTANCE), found, runs=50),
        "subject_shuffles": Study(
            {
                f"{name}, {effect}, {design}": partial(
                    cohorts.exchanged_series, data, name, effect, compare
                )
                for name in ("infants", "diabetes")
                for effect in EFFECTS
                for design, compare in designs.items()
            },
            anything,
        ),
        "shuffled_clusters": Study(
            {
                f"{name}, {title}": partial(cohorts.shuffled_clusters, data, name, *design)
                for title, design, names in (
                    ("one group", (False, None), COHORTS),
                    ("compare", (True, None), ["bv"]),
                    ("8 x 8 given", (False, 8), ["bv"]),
                )
                for name in names
            },
            {"Any module": "any module", "`no_structure`": "no structure"},
        ),
        "unrelated_real": Study(
            {name: partial(cohorts.unrelated_metadata, data, name) for name in ("bv", "diabetes")},
            {"A random column is named": "any column", "Anything is named": "any suspect"},
        ),
        "dependent": Study(
            {name: partial(cohorts.shuffled_scores, data, name) for name in COHORTS},
            {"Share warned": "dependent", "Mean dependence": "ratio"}
            | {"bisbm": "any bisbm", "Model alone": "any model"},
            runs=100,
        ),
        "real": Study(
            {name: partial(cohorts.real, data, name) for name in COHORTS},
            {"bisbm": "pairs bisbm", "BH": "pairs bh", "Storey": "pairs storey"}
            | {"bisbm at 0.001": "pairs bisbm 0.001", "BH at 0.001": "pairs bh 0.001"}
            | {"Overlap of two seeds": "overlap", "Clusters": "sizes", "Modules": "modules"},
            runs=5,
        ),
    }
