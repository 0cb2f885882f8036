"""What the terminal says of a job's time points and its outcome, from the result's documents."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from bisbm_engine.core.wording import counted, percent, q_value_is
from bisbm_engine.present.answers import Answer
from bisbm_engine.result.documents import Module, Modules, Summary
from bisbm_engine.result.dynamics import Dynamics, ModuleCourse, Move
from bisbm_engine.result.outcome import ModuleOutcome

_LISTED = 5


def over_time(summary: Summary, dynamics: Dynamics) -> list[Answer]:
    """Each one's `part` names its table."""
    edges = ", ".join(f"{own.n_discoveries:,} at {own.time}" for own in dynamics.time_points)
    answers = [Answer("edges_by_time", "Time points", f"Pairs found: {edges}.")]
    if why := dynamics.why_untested:
        text = f"Modules and moves were not tested. {why}"
        answers.append(Answer("courses", "Events and moves", text, is_available=False))
    elif len(dynamics.times) > 1:
        answers += [_of_events(summary, dynamics), _of_moves(summary, dynamics)]
    answers += _against_outcome(summary, dynamics.modules, dynamics.alpha, "dynamic module")
    if (n := summary.n_changes) is not None:
        text = f"{_some(n, 'pair')} {_verb(n, 'change')} over time, at {_rate(summary)}."
        answers.append(Answer("changes", "Changing pairs", text))
    return answers


def _of_events(summary: Summary, dynamics: Dynamics) -> Answer:
    level, modules = percent(dynamics.alpha), dynamics.modules
    if not modules:
        return Answer("courses", "Events", f"No block is a module at any time, at {level}.")
    counts = Counter(module.event for module in modules)
    events = [module for module in modules if module.event != "steady"]
    text = (
        f"{counted(len(modules), 'module')} over time, at {level}: "
        + ", ".join(f"{n:,} {event}" for event, n in counts.items())
        + "."
        + " Steady means that no change was shown." * ("steady" in counts)
        + _first(len(events))
    )
    lines = tuple(_event(summary, module) for module in events[:_LISTED])
    return Answer("courses", "Events", text, lines)


def _event(summary: Summary, module: ModuleCourse) -> str:
    name = "correlation" if summary.n_samples else "mean z"
    values = (own.correlation if summary.n_samples else own.mean_z for own in module.course)
    course = ", ".join("none" if value is None else f"{value:.2f}" for value in values)
    return (
        f"{_members(summary, module)}: {module.event} ({name} {course}), "
        f"{q_value_is(module.q_change or 0)}"
    )


def _of_moves(summary: Summary, dynamics: Dynamics) -> Answer:
    movers = [[*own] for _, own in groupby(dynamics.moves, lambda move: (move.side, move.feature))]
    n = len(movers)
    text = f"{_some(n, 'feature')} {_verb(n, 'change')} cluster, at {_rate(summary)}.{_first(n)}"
    return Answer("moves", "Moves", text, tuple(map(_path, movers[:_LISTED])))


def _path(moves: list[Move]) -> str:
    first, steps = moves[0], ", ".join(f"to {move.to} at {move.time}" for move in moves)
    return f"{first.display_name}: from cluster {first.from_} {steps}, {q_value_is(first.q_value)}"


def of_outcome(summary: Summary, modules: Modules) -> list[Answer]:
    return _against_outcome(summary, modules.items, modules.alpha, "module")


def _against_outcome(
    summary: Summary, modules: Sequence[Module | ModuleCourse], alpha: float, noun: str
) -> list[Answer]:
    """Nothing for a job without an outcome."""
    table, title = ("outcome", "Outcome") if noun == "module" else ("courses", "Outcome over time")
    if not (name := summary.provenance.options.get("outcome")):
        return []
    tested = [
        (own.q_value, own.p_value, _effect(summary, module, own))
        for module in modules
        if (own := module.outcome) and own.q_value is not None
    ]
    if not tested:
        return [Answer(table, title, f"No {noun} was tested against {name}.")]
    lines = tuple(line for q_value, _, line in sorted(tested) if q_value <= alpha)
    text = (
        f"{len(lines) or 'None'} of {counted(len(tested), noun)} "
        f"{'go' if len(lines) > 1 else 'goes'} with {name}, at {_rate(summary)}."
        + " Effects are in standard deviations of the module's score." * bool(lines)
        + _first(len(lines))
    )
    return [Answer(table, title, text, lines[:_LISTED])]


def _effect(summary: Summary, module: Module | ModuleCourse, own: ModuleOutcome) -> str:
    of = f"for {own.groups[1]} less {own.groups[0]}" if own.groups else "per standard deviation"
    return (
        f"{_members(summary, module)}: {own.effect:.2f} {of} "
        f"(95% interval {own.low:.2f} to {own.high:.2f}), {q_value_is(own.q_value or 0)}"
    )


def _members(summary: Summary, module: Module | ModuleCourse) -> str:
    nouns = summary.labels
    return (
        f"{nouns.counted(len(module.rows), 0)} (cluster {module.row_cluster}) with "
        f"{nouns.counted(len(module.columns), 1)} (cluster {module.column_cluster})"
    )


def _rate(summary: Summary) -> str:
    return f"a {'stated ' * summary.is_void}false discovery rate of {percent(summary.alpha)}"


def _some(n: int, noun: str) -> str:
    return counted(n, noun) if n else f"No {noun} is shown"


def _verb(n: int, verb: str) -> str:
    return {0: f"to {verb}", 1: f"{verb}s"}.get(n, verb)


def _first(n: int) -> str:
    return f" The first {_LISTED}:" * (n > _LISTED)
