"""What one request may ask for."""

from dataclasses import asdict, replace

from bisbm_engine import InputError, Options
from bisbm_engine.core.inputs import InputKind
from bisbm_engine.read import DEFAULT_LIMITS, ReadLimits
from worker.settings import Settings

# Each option that multiplies work, and the setting that bounds it.
OPTION_LIMITS = {
    "permutations": "max_permutations",
    "stability": "max_stability",
    "row_clusters": "max_clusters",
    "column_clusters": "max_clusters",
}


def read_limits(settings: Settings) -> ReadLimits:
    return replace(DEFAULT_LIMITS, max_pairs=settings.max_pairs)


def stated_limits(settings: Settings) -> dict[str, int | float | None]:
    names = {"max_body_bytes", "max_queued_jobs", "job_timeout_seconds", "retention_seconds"}
    own = settings.model_dump(include={*names, *OPTION_LIMITS.values()})
    return own | asdict(read_limits(settings))


def check_option_limits(options: Options, kind: InputKind, settings: Settings) -> None:
    """A default counts as much as a value that was sent, and a range as its upper end."""
    resolved = options.resolved(kind)
    for option, setting in OPTION_LIMITS.items():
        value, limit = resolved.get(option), getattr(settings, setting)
        asked = max(value) if isinstance(value, list) else value
        if asked is not None and asked > limit:
            source = "" if option in options.model_fields_set else " by default"
            raise InputError(
                "option_over_limit",
                f"The option {option} asks for {asked:,}{source}, and this service allows "
                f"{limit:,}. Set it lower, or ask the operator to raise BISBM_{setting.upper()}.",
                option=option,
            )
