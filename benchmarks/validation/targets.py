"""What bisbm is held to, at level 0.05 unless said, judged from the stored means."""

import operator
from dataclasses import dataclass

ENOUGH_RUNS = 200
FDR, POWER = "fdr bisbm 0.05", "power bisbm 0.05"
RELATIONS = {"≤": operator.le, "≥": operator.ge, ">": operator.gt}


@dataclass(frozen=True)
class Target:
    study: str
    cases: str | tuple[str, ...]
    """The start of the names of the cases that it covers. The worst of them is judged."""
    title: str
    figure: str
    relation: str
    bound: float
    relative_to: str | None = None
    runs: int = ENOUGH_RUNS
    errors: float = 0
    """Standard errors of a mean that are allowed for."""
    spared: int = 0
    """How many of the worst cases are passed over."""


def _rate_held(study):
    return [
        Target(study, "", f"FDR at {level}", f"fdr bisbm {level}", "≤", bound, errors=2)
        for level, bound in ((0.01, 0.011), (0.05, 0.055), (0.2, 0.22))
    ]


def _as_good_as_bh(study, figure, cases=""):
    ours, theirs = (f"{figure} {method} 0.05" for method in ("bisbm", "bh"))
    return Target(study, cases, "power over BH's", ours, "≥", 0.95, theirs)


def _real(title, figure, relation, bound, relative_to=None, spared=0):
    return Target("real", "", title, figure, relation, bound, relative_to, 5, spared=spared)


TARGETS = [
    _real("median of discoveries over BH's", "pairs bisbm", "≥", 1.5, "pairs bh", spared=2),
    _real("over Storey's, in four of five", "pairs bisbm", "≥", 1, "pairs storey", spared=1),
    _real("over BH's at 0.001", "pairs bisbm 0.001", "≥", 1, "pairs bh 0.001"),
    _real("overlap of two seeds' lists", "overlap", "≥", 0.97),
    _real("largest p-value of a discovery", "largest p", "≤", 0.05),
    *(
        target
        for study in ("known_truth", "forty_samples", "other_statistics", "tables", "small_tables")
        for target in _rate_held(study)
    ),
    _as_good_as_bh("known_truth", "true", ("half", "tenth", "resampled", "holes", "lone")),
    _as_good_as_bh("known_truth", "true", "random holes"),
    _as_good_as_bh("forty_samples", "true", ("half", "holes 30%")),
    _as_good_as_bh("forty_samples", "true", "holes 5%"),
    _as_good_as_bh("tables", "power"),
    _as_good_as_bh("small_tables", "power"),
    Target("short_lists", "", "over pooled BH's", "true bisbm 0.05", "≥", 0.9, "true pooled 0.05"),
    Target("short_lists", "", "FDR", FDR, "≤", 0.055, errors=2),
    *(
        Target(study, "", f"FDR of {title}", f"fdr {method}", "≤", 0.06, runs=60)
        for study in ("links", "link_designs")
        for method, title in (("shortlist", "the shortlist"), ("specific", "`q_specific`"))
    ),
    *(
        Target(
            "links",
            "",
            f"power of {title} over the textbook's",
            f"power {method}",
            "≥",
            1,
            "power mixed",
            100,
        )
        for method, title in (("shortlist", "the shortlist"), ("specific", "`q_specific`"))
    ),
    Target("link_shuffles", "", "share with an item", "any shortlist", "≤", 0.07),
    Target("link_shuffles", "", "share with an explained metabolite", "any explained", "≤", 0.07),
    Target("shares", "", "coverage", "coverage", "≥", 0.9, runs=10),
    *(
        Target(study, "", "share with an event or a move", "any event or move", "≤", 0.07, runs=100)
        for study in ("drift", "relabelled_visits")
    ),
    *(
        Target("events", "60", f"share named {event}", event, "≥", 0.9, runs=100)
        for event in ("born", "died", "reversed")
    ),
    Target("among_noise", "", "share with a false event", "any false event", "≤", 0.07, runs=100),
    Target("events", "60", "share of moves found", "moves found", "≥", 0.8, runs=100),
    Target("events", "", "FDR of `q_change`", "fdr change", "≤", 0.055, runs=100),
    Target("score_series", "", "Rand index over apart", "rand", ">", 1, "rand apart", 100),
    Target("score_series", "", "power over apart", "power edges", ">", 1, "power apart", 100),
    *(Target(study, "", "FDR", FDR, "≤", 0.055, errors=2) for study in ("paired", "means")),
    Target("shuffled_outcomes", "", "share with a module that passes", "any", "≤", 0.07),
    Target("gradient_truth", "", "FDR", FDR, "≤", 0.055, runs=100, errors=2),
    Target("unmeasured", "", "FDR", FDR, "≤", 0.055),
    Target("unmeasured_modules", "", "share with a module", "any module", "≤", 0.08),
    Target("ibs_shuffles", "", "share of shuffles with a discovery", FDR, "≤", 0.07),
    Target("fixed_counts", "blocks", "FDR", FDR, "≤", 0.06),
    Target("fixed_counts", "noise", "share of runs with a discovery", FDR, "≤", 0.07),
    Target("lone_pair", "", "share with a module", "any module", "≤", 0.07),
    Target("hidden_repeats", "", "share with an edge, and no warning", "any unwarned", "≤", 0.07),
    Target("hidden_repeats", "prefixes", "share warned", "void", "≤", 0.02),
    Target("shuffles", "", "share of shuffles with a discovery", FDR, "≤", 0.07),
    Target("subject_shuffles", "", "the same", FDR, "≤", 0.08),
    Target("distance_shuffles", "", "the same", FDR, "≤", 0.08),
    Target("distance_truth", "", "FDR", FDR, "≤", 0.055, runs=50, errors=2),
    Target("shapes", "", "FDR", "fdr distance", "≤", 0.06, runs=100),
    Target(
        "shapes",
        "shapes",
        "power, but for the weaker effect",
        "power distance",
        "≥",
        0.8,
        runs=100,
        spared=1,
    ),
    *(
        Target("three_tables", "", f"FDR of {name}", f"fdr {name}", "≤", 0.055, runs=100, errors=2)
        for name in ("microbes:metabolites", "microbes:cytokines", "metabolites:cytokines")
    ),
    *(
        Target(
            "three_tables",
            "as it is",
            f"joint over with {name}",
            "rand joint",
            ">",
            1,
            f"rand {name}",
            100,
        )
        for name in ("microbes", "metabolites")
    ),
    Target("series", "", "share of runs with a discovery", FDR, "≤", 0.08),
    Target("series_effects", "", "FDR", FDR, "≤", 0.055, runs=100, errors=2),
    Target("shuffled_clusters", "", "share with a module", "any module", "≤", 0.08),
    Target("shuffled_clusters", "", "share with `no_structure`", "no structure", "≥", 0.9),
    Target("modules", "factors_strong", "share with all three found", "all found", "≥", 0.9),
    Target("unrelated", "", "share warned of a confounder", "any suspect", "≤", 0.05),
    Target("unrelated_real", "", "share that name a random column", "any column", "≤", 0.05),
    *(
        target
        # For `repeated`, 0.85 times the power of bisbm 0.1.0.
        for name, option, power in (
            ("confounded", "covariates", 0.5),
            ("repeated", "subject", 0.605),
        )
        for target in (
            Target("designs", name, "share of runs with a discovery", FDR, "≤", 0.08),
            Target("design_effects", f"{name}, option left out", "the same", FDR, ">", 0.08),
            Target("design_effects", f"{name}, {option}, planted", "power", POWER, "≥", power),
        )
    ),
    # 0.95 times the power of bisbm 0.1.0 on the same studies.
    Target("tables", "factors_strong", "power", POWER, "≥", 0.853),
    Target("tables", "factors_weak", "power", POWER, "≥", 0.322),
    Target("tables", "patchy", "power", POWER, "≥", 0.654),
    Target("paper", "nested", "FDR", FDR, "≤", 0.05),
    Target("paper", "nested", "power", POWER, "≥", 0.95),
    Target("paper", "attachment", "FDR", FDR, "≤", 0.06),
    Target("paper", "attachment", "power", POWER, "≥", 0.3),
    Target("dependent", "", "share of shuffles with a discovery", "any bisbm", "≤", 0.1, runs=100),
    Target("independent", "", "share warned of dependence", "dependent", "≤", 0.02),
    *(
        Target(study, "", f"FDR of the {name} links", f"fdr {name}", "≤", 0.055, runs=100)
        for study, name in (
            ("combined_links", "pooled"),
            ("combined_links", "replicated"),
            ("combined_one_real", "replicated"),
            ("combined_specific", "specific"),
        )
    ),
    Target(
        "combined_split",
        "as it is",
        "share of BH's pairs recovered",
        "recovered",
        "≥",
        0.8,
        runs=10,
    ),
    Target(
        "combined_split",
        "as it is",
        "the same, of the matched",
        "recovered of matched",
        "≥",
        0.8,
        runs=10,
    ),
    Target("combined_real", "", "rank of Collinsella with arginine", "items rank", "≤", 5, runs=2),
]


def judged(target, stored):
    """The worst case's figure, and the verdict."""
    cases = [
        own for case, own in stored.get(target.study, {}).items() if case.startswith(target.cases)
    ]
    if not cases:
        return "", "not run"
    is_cap, values = target.relation == "≤", []
    for own in cases:
        mean, error = own[target.figure]
        scale = max(own[target.relative_to][0], 1e-4) if target.relative_to else 1
        allowed = mean + target.errors * error * (-1 if is_cap else 1)
        values.append((allowed / scale, mean / scale, error))
    judged_value, worst, error = sorted(values, reverse=is_cap)[target.spared]
    verdict = "met" if RELATIONS[target.relation](judged_value, target.bound) else "**missed**"
    shown = f"{worst:.4g}" + (f" ± {error:.2g}" if target.errors else "")
    runs = min(own["runs"] for own in cases)
    return shown, verdict + (f" (only {runs} runs)" if runs < target.runs else "")
