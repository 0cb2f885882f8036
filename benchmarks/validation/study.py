"""The one shape that every study has."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Study:
    cases: dict[str, Callable]
    columns: dict[str, str]
    """Heading to the name of a figure; `sizes` is the commonest cluster counts."""
    runs: int = 200


def rate_columns(level, **methods):
    return {
        f"{title} {heading}": f"{figure} {method} {level}"
        for method, title in methods.items()
        for figure, heading in (("fdr", "FDR"), ("power", "power"))
    }
