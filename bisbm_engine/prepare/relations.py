"""Which two tables are tested against each other. This needs only the inputs' names."""

from itertools import combinations

from bisbm_engine.align.series_order import as_labelled
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.inputs import Inputs
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.settings import TableSettings
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.options import Options

Sides = tuple[TableSettings, TableSettings]


def relations_of(inputs: Inputs, options: Options) -> list[Sides]:
    """Microbes come first, then metabolites, then the rest by name. The earlier gives the rows."""
    further = sorted(inputs.naming(options.tables).tables or ())
    if unknown := sorted(set(options.tables) - set(further)):
        raise _refusal("tables", f"names {listed(unknown)}, and no such table was sent. Send it")
    roles = filter(None, map(options.role_of, [*ROLES, *(f"table.{name}" for name in further)]))
    tables = [options.for_table(role) for role in roles]
    every = {f"{a.role.name}:{b.role.name}": (a, b) for a, b in combinations(tables, 2)}
    wanted = {
        named_as(name, list(every)) or _unknown(name, list(every)) for name in options.relations
    }
    if further:
        _check_joint(tables, options)
    if inputs.kind == "scores":
        _check_times([str(label) for label in inputs.series or ()], options)
    return [sides for name, sides in every.items() if name in wanted or not wanted]


def named_as(name: str, relations: list[str]) -> str | None:
    """A relation may be named from either end."""
    return next((own for own in (name, ":".join(name.split(":")[::-1])) if own in relations), None)


def _unknown(name: str, relations: list[str]) -> str:
    raise _refusal("relations", f"names {quoted(name)}. Choose from {', '.join(relations)}")


def _check_joint(tables: list[TableSettings], options: Options) -> None:
    for option, value in (("error_control", "model"), ("search", "paper")):
        if getattr(options, option) == value:
            raise _refusal(option, f"is {value}, which is for two tables only. Leave it out")
    labels = [table.nouns[0] for table in tables]
    if twice := [table for k, table in enumerate(tables) if labels[k] in labels[:k]]:
        problem = f"gives {quoted(twice[0].nouns[0])}, as another table's does. Set it otherwise"
        raise _refusal(twice[0].role.option("label"), problem)


def _check_times(labels: list[str], options: Options) -> None:
    asked = options.time_points
    if labels and options.family == "gamma":
        raise _refusal("family", "is gamma, and a series is of z-scores with a sign. Leave it out")
    if asked is None:
        return
    if not labels:
        problem = "orders a series, and one z-matrix was sent. Send z.<time>, or leave it out"
        raise _refusal("time_points", problem)
    if isinstance(asked, int):
        problem = "is a number, but each matrix is a time point. List their times, or leave it out"
        raise _refusal("time_points", problem)
    if sorted(as_labelled(asked, labels)) != sorted(labels):
        problem = (
            f"lists {listed(asked, len(asked))}, and the series has the times "
            f"{listed(labels, len(labels))}. List each of those once, in order"
        )
        raise _refusal("time_points", problem)


def _refusal(option: str, problem: str) -> InputError:
    return InputError("inapplicable_option", f"The option {option} {problem}.", option=option)
