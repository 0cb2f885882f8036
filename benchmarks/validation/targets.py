"""What bisbm is held to at level 0.05, judged from the stored means."""

import operator
from dataclasses import dataclass

ENOUGH_RUNS = 200
FDR, POWER, BH_POWER = "fdr bisbm 0.05", "power bisbm 0.05", "power bh 0.05"
RELATIONS = {"≤": operator.le, "≥": operator.ge, ">": operator.gt}


@dataclass(frozen=True)
class Target:
    study: str
    cases: str
    """The start of the names of the cases that it covers. The worst of them is judged."""
    title: str
    figure: str
    relation: str
    bound: float
    relative_to: str | None = None
    runs: int = ENOUGH_RUNS


TARGETS = [
    *(
        Target("shuffles", name, "share of shuffles with a discovery", "any bisbm", "≤", 0.08)
        for name in ("bv", "adenoma", "infants")
    ),
    Target("subject_shuffles", "infants", "the same", "any bisbm", "≤", 0.08),
    *(
        target
        for name, option in (("confounded", "covariates"), ("repeated", "subject"))
        for target in (
            Target("designs", name, "share of runs with a discovery", FDR, "≤", 0.08),
            Target("design_effects", f"{name}, option left out", "the same", FDR, ">", 0.08),
            Target("design_effects", f"{name}, {option}, planted", "power", POWER, "≥", 0.5),
        )
    ),
    Target("tables", "factors_strong", "FDR", FDR, "≤", 0.06),
    Target("tables", "factors_strong", "power", POWER, "≥", 0.8),
    Target("tables", "factors_weak", "FDR", FDR, "≤", 0.07),
    Target("tables", "factors_weak", "power over BH's", POWER, "≥", 4, BH_POWER),
    Target("tables", "scattered", "FDR", FDR, "≤", 0.06),
    Target("tables", "scattered", "power over BH's", POWER, "≥", 0.9, BH_POWER),
    Target("paper", "nested", "FDR", FDR, "≤", 0.05),
    Target("paper", "nested", "power", POWER, "≥", 0.95),
    Target("paper", "attachment", "FDR", FDR, "≤", 0.06),
    Target("paper", "attachment", "power", POWER, "≥", 0.3),
    Target("dependent", "shuffled BV", "share warned of dependence", "dependent", "≥", 1),
    Target("independent", "", "share warned of dependence", "dependent", "≤", 0.02),
    Target("real", "BV, one group", "discoveries over BH's", "pairs bisbm", ">", 1, "pairs bh", 20),
    Target("real", "BV, one group", "seconds on one core", "seconds", "≤", 10, runs=20),
]


def judged(target, stored):
    """The worst case's figure, and the verdict."""
    cases = [
        own for case, own in stored.get(target.study, {}).items() if case.startswith(target.cases)
    ]
    if not cases:
        return "", "not run"
    values = [
        own[target.figure][0] / (max(own[target.relative_to][0], 1e-4) if target.relative_to else 1)
        for own in cases
    ]
    worst = max(values) if target.relation == "≤" else min(values)
    verdict = "met" if RELATIONS[target.relation](worst, target.bound) else "**missed**"
    runs = min(own["runs"] for own in cases)
    return f"{worst:.4g}", verdict + (f" (only {runs} runs)" if runs < target.runs else "")
