"""What one request may ask for."""

from collections import Counter
from dataclasses import asdict, replace
from typing import Any

from bisbm_engine import InputError, Inputs, Options
from bisbm_engine.core.combine_options import MOST_COHORTS, CombineOptions
from bisbm_engine.core.inputs import MOST_FURTHER_TABLES
from bisbm_engine.core.option_types import MOST_TIME_POINTS
from bisbm_engine.prepare.relations import relations_of
from bisbm_engine.read import DEFAULT_LIMITS, ReadLimits
from worker.settings import Settings

# Each option that multiplies work, and the setting that bounds it.
OPTION_LIMITS = {
    "permutations": "max_permutations",
    "stability": "max_stability",
    "row_clusters": "max_clusters",
    "column_clusters": "max_clusters",
}
# In `work_of`: a search seldom goes further, and permuted studies are clustered about this finely.
_SEARCHED_COUNTS = [1, 20]
_BLOCKS_IN_A_PERMUTATION = 100


def read_limits(settings: Settings) -> ReadLimits:
    return replace(
        DEFAULT_LIMITS,
        max_pairs=settings.max_pairs,
        max_estimated_cpu_seconds=settings.max_estimated_cpu_seconds,
    )


def stated_limits(settings: Settings) -> dict[str, int | float | None]:
    names = {"max_body_bytes", "max_queued_jobs", "job_timeout_seconds", "retention_seconds"}
    names |= {"max_work", "max_downloads"}
    own = settings.model_dump(include={*names, *OPTION_LIMITS.values()})
    fixed = {"max_further_tables": MOST_FURTHER_TABLES, "max_time_points": MOST_TIME_POINTS}
    return own | asdict(read_limits(settings)) | fixed | {"max_cohorts": MOST_COHORTS}


def check_option_limits(options: Options, inputs: Inputs, settings: Settings) -> None:
    resolved, relations = options.resolved(inputs.kind), relations_of(inputs, options)
    clusters = {t.role.option("clusters"): t.clusters for sides in relations for t in sides}
    _check_each(resolved | clusters, options.model_fields_set, settings)
    fits = [
        resolved | {"row_clusters": rows.clusters, "column_clusters": columns.clusters}
        for rows, columns in relations
    ]
    _check_work(fits, settings)


def check_combine_limits(options: CombineOptions, settings: Settings) -> None:
    resolved = options.model_dump()
    _check_each(resolved, options.model_fields_set, settings)
    _check_work([resolved], settings)


def _check_each(values: dict[str, Any], given: set[str], settings: Settings) -> None:
    """A default counts as much as a value that was sent, and a range as its upper end."""
    for option, value in values.items():
        setting = OPTION_LIMITS.get("row_clusters" if option.endswith("clusters") else option)
        asked = max(value) if isinstance(value, tuple) else value
        if setting and asked is not None and asked > (limit := getattr(settings, setting)):
            source = "" if option.split(".")[0] in given else " by default"
            raise InputError(
                "option_over_limit",
                f"The option {option} asks for {asked:,}{source}, and this service allows "
                f"{limit:,}. Set it lower, or ask the operator to raise BISBM_{setting.upper()}.",
                option=option,
            )


def _check_work(fits: list[dict[str, Any]], settings: Settings) -> None:
    parts = Counter[str]()
    for options in fits:
        parts.update(work_of(options))
    if (work := sum(parts.values())) > settings.max_work:
        shares = ", ".join(f"{blocks:,} for {name}" for name, blocks in parts.items() if blocks)
        raise InputError(
            "option_over_limit",
            f"Together the options ask for {work:,} blocks to be fitted ({shares}), and this "
            f"service allows {settings.max_work:,}. Narrow row_clusters and column_clusters, lower "
            "stability or permutations, or ask the operator to raise BISBM_MAX_WORK.",
            option=max(parts, key=parts.__getitem__).split()[0],
        )


def work_of(options: dict[str, Any]) -> dict[str, int]:
    """A fit's time follows its number of blocks, so this counts them over all of a job's fits."""
    rows, columns = (
        range(asked[0], asked[1] + 1)
        if isinstance(asked, list | tuple)
        else range(asked, asked + 1)
        for side in ("row_clusters", "column_clusters")
        for asked in [options[side] or _SEARCHED_COUNTS]
    )
    return {
        "row_clusters and column_clusters": sum(rows) * sum(columns),
        "stability": options.get("stability", 0) * rows[-1] * columns[-1],
        "permutations": options.get("permutations", 0) * _BLOCKS_IN_A_PERMUTATION,
    }
