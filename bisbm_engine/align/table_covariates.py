"""The covariates that no column holds: a feature of any table, or the microbes' gradient."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

from bisbm_engine.align.exclusions import Exclusion
from bisbm_engine.align.samples import Matched, Shared, match_samples
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.roles import MICROBES
from bisbm_engine.core.settings import COMMUNITY_GRADIENT, DERIVED_COLUMNS, DesignSettings
from bisbm_engine.core.study import Measurements
from bisbm_engine.core.wording import listed, quoted

_SUGGESTIONS = 3


@dataclass(frozen=True)
class Source:
    """A table, as one relation can draw on it."""

    table: Measurements
    spelling: dict[str, str]
    """The relation's ids to its own, for the samples in which it has values."""

    def over(self, samples: list[str]) -> Measurements:
        own = self.table.of_samples([self.spelling[sample] for sample in samples])
        return replace(own, samples=samples)


@dataclass(frozen=True, eq=False)
class TableCovariate:
    name: str
    """As the options have it."""
    source: Source
    feature: str | None
    """Its id; None for the gradient."""


class Sources:
    """All of a job's tables. One that is not the relation's own is matched only if it is needed."""

    def __init__(self, matched: Matched, shared: Shared) -> None:
        self._matched, self._shared = matched, shared
        self._known: dict[InputName, Source | None] = {
            table.input: Source(table, spelling)
            for table, spelling in zip(matched.tables, matched.spellings, strict=True)
        }

    @cached_property
    def community(self) -> Source | None:
        """The microbes, unless a column has taken the name of their gradient."""
        metadata = self._matched.metadata
        return (
            None if metadata.has(metadata.meant(COMMUNITY_GRADIENT)) else self._of(MICROBES.input)
        )

    def covariate(self, name: str) -> TableCovariate | None:
        """None if the name is a column's, which comes first."""
        if self._matched.metadata.has(name):
            return None
        if name == COMMUNITY_GRADIENT:
            if self.community is None:
                raise _refusal(name, "needs the microbes, which lack these samples. Leave it out")
            return TableCovariate(name, self.community, None)
        return self._feature(name)

    def _feature(self, name: str) -> TableCovariate:
        """An id comes before a display name, and both before either with its table's name."""
        for qualified, by_id in ((False, True), (False, False), (True, True), (True, False)):
            found = [
                TableCovariate(name, source, feature)
                for source in self._every()
                for feature in _called(name, source.table, qualified, by_id)
            ]
            if len(found) == 1:
                return found[0]
            if found:
                choices = [f"{own.source.table.settings.role.name}:{own.feature}" for own in found]
                problem = f"names {len(found)} features. Write one of {listed(choices)}"
                raise _refusal(name, problem, "ambiguous_feature", choices)
        if name in self._shared.settings.exclude_features:
            problem = "is in exclude_features too. Take it out of that: a covariate is not tested"
            raise _refusal(name, problem)
        raise self._unknown(name)

    def _unknown(self, name: str) -> InputError:
        error = self._matched.metadata.lack_of(name, "covariates")
        if name in DERIVED_COLUMNS or name.startswith("sample_id_"):
            return error
        names = [COMMUNITY_GRADIENT]
        for features in (source.table.features for source in self._every()):
            names += [*features.display_names.values(), *features.names]
        near = _near(name, names)
        message = (
            f"{error.message} A covariate can also be {COMMUNITY_GRADIENT}, or a feature by its id "
            f"or display name, but none is called {quoted(name)}."
        ) + f" The nearest: {listed(near)}." * bool(near)
        return InputError(error.code, message, error.input, None, error.column, error.option, near)

    def _every(self) -> Iterator[Source]:
        return filter(None, (self._of(given.input) for given in self._shared.tables))

    def _of(self, input: InputName) -> Source | None:
        if input not in self._known:
            shared, self._known[input] = self._shared, None
            given = {table.input: table for table in shared.tables}
            # Counting one relation too many keeps an id of some other table from raising here.
            features = Exclusion("feature", shared.settings.exclude_features, 2)
            aside = replace(shared, features=features, samples=Exclusion("sample", []))
            with suppress(InputError, KeyError):  # A preview may lack the table.
                pair = [given[self._matched.tables[0].input], given[input]]
                other = match_samples(pair, aside, Diagnostics())
                spelling = {sample: other.spellings[1][sample] for sample in other.usable}
                self._known[input] = Source(other.tables[1], spelling)
        return self._known[input]


def check_can_take(name: str, settings: DesignSettings) -> None:
    """Such a covariate is always a number."""
    if settings.statistic.stratified:
        raise _refusal(
            name,
            f"is a number, and the statistic {settings.statistic.name} takes only categories. Use "
            "spearman, or name in its place a metadata column of categories that you make from it",
        )
    if name in settings.categorical_covariates:
        option = "categorical_covariates"
        message = f"The covariate {quoted(name)} is a number. Take it out of {option}."
        raise InputError("inapplicable_option", message, option=option)


def _called(name: str, table: Measurements, qualified: bool, by_id: bool) -> list[str]:
    prefix, features = f"{table.settings.role.name}:" * qualified, table.features
    if not name.startswith(prefix):
        return []
    own = name.removeprefix(prefix)
    if by_id:
        return [own] if own in features.names else []
    return [feature for feature, shown in features.display_names.items() if shown == own]


def _near(name: str, names: list[str]) -> list[str]:
    """The shortest that hold it, as a lineage holds its genus, or else the most alike."""
    plain, by_plain = name.casefold(), {own.casefold(): own for own in names}
    holding = sorted((own for own in by_plain if plain in own), key=len)
    near = holding[:_SUGGESTIONS] or get_close_matches(plain, by_plain, _SUGGESTIONS, 0.7)
    return [by_plain[own] for own in near]


def _refusal(
    name: str, problem: str, code: str = "inapplicable_option", choices: list[str] | None = None
) -> InputError:
    message = f"The covariate {quoted(name)} {problem}."
    return InputError(code, message, option="covariates", choices=choices or [])
