"""A result over time as it is stored, and one time point of it as a result of its own."""

from dataclasses import dataclass

from bisbm_engine.core.diagnostics import ResultWarning
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.dynamics.stored import BlockCourses, Movers
from bisbm_engine.read.cells import parse_number
from bisbm_engine.result.documents import Summary, TimeSummary
from bisbm_engine.result.outcome import BlockOutcomes
from bisbm_engine.result.pairs import Edges
from bisbm_engine.result.study import SampleData

# They are of the matrix of all times together, and each time has its own.
_CHECKS_OF_A_FIT = "dependent_scores", "null_misfit", "surplus_clusters"
_OF_ALL_TIMES = "It is computed for all times together. Leave out time."


@dataclass(frozen=True)
class AtTime:
    edges: Edges
    """They hold that time's scores, and its clusters and blocks."""
    samples: SampleData | None
    elbo: float
    icl: float


@dataclass(frozen=True)
class OverTime:
    time_points: list[AtTime]
    courses: BlockCourses
    movers: list[Movers]
    """Of the rows, and of the columns."""
    why_untested: str | None
    """If neither blocks nor moves can be tested."""
    outcomes: BlockOutcomes | None


def place_of(time: str, points: list[TimeSummary]) -> int:
    """By its label. A number may be spelt in any way."""
    labels, number = [own.time for own in points], parse_number(time)
    if time in labels:
        return labels.index(time)
    if number is not None and number in (numbers := list(map(parse_number, labels))):
        return numbers.index(number)
    message = f"This job has no time point {quoted(time)}. Use one of {listed(labels, 30)}."
    raise InputError("unknown_time", message, option="time", choices=labels)


def summary_at(whole: Summary, point: TimeSummary, stored: AtTime, parts: list[str]) -> Summary:
    """`parts` are those that only the whole has."""
    rows, columns = stored.edges.pairs.procedures.model.size
    own = {name: value for name, value in point if name in Summary.model_fields}
    of_parts = {
        name: field.default
        for name, field in Summary.model_fields.items()
        if name.startswith("n_") and field.default is None
    }
    return whole.model_copy(
        update=of_parts
        | own
        | {
            "row_clusters": rows,
            "column_clusters": columns,
            "elbo": stored.elbo,
            "icl": stored.icl,
            "warnings": [*filter(_is_of_the_study, whole.warnings), *point.warnings],
            "unavailable": dict.fromkeys(parts, _OF_ALL_TIMES) | whole.unavailable,
            "subjects_are_units": bool(stored.samples and stored.samples.design.subjects_are_units),
            "n_changes": whole.n_changes,
            "models": [],
            "confounders": [],
            **dict.fromkeys(("structure", "gradient", "dependence", "rule_clusters")),
        }
    )


def _is_of_the_study(warning: ResultWarning) -> bool:
    is_void = warning.severity == "voids_rate" and warning.code not in _CHECKS_OF_A_FIT
    return is_void or warning.input is not None
