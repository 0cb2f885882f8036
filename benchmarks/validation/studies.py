"""What is run, how often, and what each study's table shows."""

from functools import partial

from benchmarks.validation import (
    cohorts,
    community,
    ordinary,
    outcome,
    over_time,
    paired,
    paper,
    replication,
    trials,
)
from benchmarks.validation.cohorts import COHORTS
from benchmarks.validation.study import Study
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


def _rates(level, **methods):
    return {
        f"{title} {heading}": f"{figure} {method} {level}"
        for method, title in methods.items()
        for figure, heading in (("fdr", "FDR"), ("power", "power"))
    }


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


ALARMS = {
    "Any event": "any event",
    "Any move": "any move",
    "Either": "any event or move",
    "Any changing pair": "any change",
}
MOVES = {"Moves found": "moves found", "Their FDR": "fdr moves", "FDR of `q_change`": "fdr change"}


def _simulated_over_time():
    def tables(options=None, **overrides):
        return partial(over_time.tables, overrides, options or {})

    def drift(options=None, **overrides):
        return tables(options, change=0, **overrides)

    def scores(mu, shape=(50, 60), **overrides):
        return partial(
            over_time.scores, dict(mu=mu, n_rows=shape[0], n_columns=shape[1], **overrides)
        )

    beside_bh = _rates(0.05, bisbm="bisbm", bh="BH")
    events = {event.capitalize(): event for event in ("born", "died", "reversed")}
    return {
        "drift": Study(
            {
                "20 subjects": drift(n_subjects=20),
                "60 subjects": drift(),
                "strong drift, 30% missed": drift(drift=1, most_zeros=0.7, missed=0.3),
                "weak modules, visits correlate at 0.9": drift(effect=0.4, autocorrelation=0.9),
                "30 subjects, 2 visits": drift(n_subjects=30, n_times=2),
                "new subjects at each time": drift({"subject": None}, autocorrelation=0),
                "zeros at random": over_time.dropout,
            },
            ALARMS,
            runs=100,
        ),
        "among_noise": Study(
            {
                f"{event}, {n} subjects": partial(over_time.among_noise, event, n)
                for event, n in (("steady", 20), ("steady", 60), ("born", 60))
            },
            {"Named rightly": "named", "Any false event": "any false event", "Any move": "any move"}
            | {"Any module of noise": "any false module"},
            runs=100,
        ),
        "events": Study(
            {"60 subjects": tables(), "30 subjects": tables(n_subjects=30)},
            events
            | {"Any false event": "any false event", **MOVES, "Its power": "power change"}
            | {"FDR at each time": "fdr edges"},
            runs=100,
        ),
        "score_series": Study(
            {
                "50 x 60, mean 1.5": scores(1.5),
                "50 x 60, mean 2": scores(2),
                "100 x 150, mean 1.2": scores(1.2, (100, 150)),
                "100 x 150, mean 2": scores(2, (100, 150)),
            },
            {"Rand index": "rand", "Apart: Rand index": "rand apart"}
            | {"Power": "power edges", "Apart: power": "power apart"}
            | {"FDR": "fdr edges", "Apart: FDR": "fdr apart", **MOVES},
            runs=100,
        ),
        "paired": Study(paired.cases(paired.compared, paired.COMPARED), beside_bh),
        "means": Study(paired.cases(paired.averaged, paired.AVERAGED), beside_bh),
        "short_means": Study(
            paired.cases(paired.averaged, paired.ONLY_WITHIN),
            {"Any edge": "fdr bisbm 0.05"},
            runs=100,
        ),
        "outcomes": Study(
            outcome.simulated_cases(),
            {"Nothing true: any module": "any", "FDR": "fdr", "Power": "power"}
            | {"Coverage": "coverage"},
            runs=500,
        ),
    }


def _real_over_time(data):
    return {
        "relabelled_visits": Study(
            {name: partial(over_time.relabelled, data, name) for name in over_time.TIMES},
            ALARMS,
            runs=100,
        ),
        "swapped_visits": Study(
            {
                name: partial(paired.swapped_visits, data, name, own, {})
                for name, own in paired.VISITS.items()
            },
            {"Any edge": "fdr bisbm 0.05"},
            runs=100,
        ),
        "real_times": Study(
            {name: partial(over_time.real, data, name) for name in over_time.TIMES},
            {"Clusters": "sizes", "Modules": "modules", "Events": "items events"}
            | {"Least `q_change`": "least q", "Moves": "items moves"}
            | {"Changing pairs": "items changes"},
            runs=5,
        ),
        "shuffled_outcomes": Study(
            outcome.shuffled_cases(data),
            {"Any module": "any", "Any block": "any block", "Coverage": "coverage"},
            runs=300,
        ),
        "real_outcomes": Study(
            outcome.real_cases(data), {"Modules": "pairs modules", "Pass": "pairs passing"}, runs=1
        ),
    }


def simulated_studies():
    adjusted = {"covariates": ["batch", "age"]}
    within, compared = {"subject": "subject"}, {"compare": HALVES}
    timed = within | {"covariates": ["visit"]}
    shapes = [(3, 4), (8, 8), (10, 30), (3, 200), (50, 130), (200, 250)]
    return {
        **_simulated_over_time(),
        "paper": Study(
            {name: _scenario(name) for name in (*PAPER_SCENARIOS, "noise")},
            _rates(0.05, bisbm="bisbm", bh="BH", storey="Storey", sun_cai="Sun-Cai")
            | {"Clusters chosen": "sizes"},
        ),
        "paper_options": Study(
            paper.cases(PAPER_OPTIONS),
            _rates(0.05, bisbm="Paper's options")
            | {"Clusters chosen": "sizes", "Edge probability, first block": "first block"},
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
            {name: _scenario(name, trials.ONE_BLOCK) for name in TABLE_SCENARIOS},
            _rates(0.05, bisbm="bisbm", bh="BH") | OTHER_LEVELS,
        ),
        "small_tables": Study(
            {name: _tables(name, n_samples=40) for name in TABLE_SCENARIOS},
            _rates(0.05, bisbm="bisbm", bh="BH") | OTHER_LEVELS,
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
            _rates(0.05, bisbm="bisbm", bh="BH"),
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
            _rates(0.05, bisbm="bisbm", bh="BH"),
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
            _rates(0.05, bisbm="bisbm", bh="BH"),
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
            _rates(0.05, bisbm="`q_value`", model="`q_model`"),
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


def _community_studies(data):
    every, linear = community.EVERY_COHORT, ("none", "three axes", "every microbe")
    designs = {"covariates": every, "gaps": every} | dict.fromkeys(EFFECTS, community.REPEATED)

    def links(name, background, design="plain", form="rank", n_samples=None):
        return partial(community.links, data, name, background, design, form, n_samples)

    rates = {
        f"{title} {heading}": f"{figure} {method}"
        for method, title in (("shortlist", "Shortlist"), ("specific", "`q_specific`"))
        for figure, heading in (("fdr", "FDR"), ("power", "power"))
    }
    some = dict.fromkeys(("covariates", "gaps"), ("bv", "adenoma", "families"))
    textbook = {"Textbook FDR": "fdr mixed", "Textbook power": "power mixed"}
    return {
        "links": Study(
            {f"{name}, {own}": links(name, own) for name in every for own in linear}
            | {
                f"{name}, {count} samples, three axes": links(name, "three axes", n_samples=count)
                for name, count in (("adenoma", 96), ("ibs", 96), ("adenoma", 44), ("families", 44))
            },
            rates | textbook | {"Correlations' FDR": "fdr bh"},
            runs=100,
        ),
        "link_designs": Study(
            {
                f"{design}, {name}, {own}": links(name, own, design)
                for design, names in (designs | {"gradient": ("bv", "adenoma")}).items()
                for name in names
                for own in linear
            },
            rates,
            runs=60,
        ),
        "awkward_links": Study(
            {
                f"{own}, {name}": links(name, own)
                for own in ("two enterotypes", "a threshold", "a curve")
                for name in every
            }
            | {
                f"{form}, {name}": links(name, "three axes", form=form)
                for form in ("presence", "log-ratio", "log abundance")
                for name in every
            }
            | {"presence, adenoma, 44 samples": links("adenoma", "none", "plain", "presence", 44)},
            rates | textbook,
            runs=50,
        ),
        "link_shuffles": Study(
            {
                f"{design}, {name}": partial(community.shuffled, data, name, design)
                for design, names in ({"plain": every} | designs | some).items()
                for name in names
            },
            {"Any item": "any shortlist", "Any specific link": "any specific"}
            | {"Any explained": "any explained", "Median prediction": "prediction"},
        ),
        "shares": Study(
            {
                f"{design}, {name}, {own}": partial(community.shares, data, name, own, design)
                for design, names in ({"plain": every} | designs).items()
                for name in names
                for own in linear
                if design != "gaps"
            },
            {"Coverage": "coverage", "Bias": "bias", "Width": "width"},
            runs=10,
        ),
        "real_links": Study(
            {name: partial(community.real, data, name) for name in every},
            {"Edges": "pairs edges", "Estimated to outlast the gradient": "pairs estimated"}
            | {"That do": "pairs remaining", "Shortlist": "items shortlist"}
            | {"Metabolites": "pairs metabolites", "Explained": "pairs explained"}
            | {"Predicted at r > 0.3": "pairs predicted"},
            runs=3,
        ),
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
        **_community_studies(data),
        **_real_over_time(data),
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
