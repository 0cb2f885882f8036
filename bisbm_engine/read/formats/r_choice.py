"""Which of an R file's objects, experiments and assays is meant. Only a plain case is guessed."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.read.context import Reading
from bisbm_engine.read.formats import r_frames
from bisbm_engine.read.formats.r_containers import Experiment, experiments_of, is_taxonomy
from bisbm_engine.read.formats.r_matrices import is_matrix
from bisbm_engine.read.formats.r_values import Value

Level = Literal["object", "experiment", "assay"]
_DEEPEST_LIST = 3

# Each is matched against the words of a name: `mtb.map` has two, and so has `otuTable`.
_WORD = re.compile(r"16[sS]|[A-Z]{2,}s?(?![a-z])|[A-Z]?[a-z]+")
_MICROBES = re.compile(
    r"microb\w*|bacteri\w*|z?(otu|asv)s?(tab|table|mat)?|seqtab|taxa|genus|genera|species|16s"
    r"|metaphlan|metagenom\w*"
)
_METABOLITES = re.compile(r"metabol\w*|metabs?|mtb|mbx|compounds?|nmr|lcms|gcms")
_SAMPLES = re.compile(
    r"meta|metadata|sampledata|samdf|sam|samples?|coldata|pheno\w*|pdata|clinical|design|mapping"
)
_FEATURES = re.compile(r"map|annot\w*|anno|tax|taxonomy|tax(tab|table|mat)|rowdata|fdata|info")
_AS_MEASURED = re.compile(r"raw|abundances?|intensit(y|ies)|concentrations?|exprs", re.IGNORECASE)


@dataclass(frozen=True)
class Held:
    """An object that is a table, or holds some."""

    name: str
    value: Value
    experiments: dict[str, Experiment]

    @property
    def holds_numbers(self) -> bool:
        if self.experiments or not r_frames.is_frame(self.value):
            return self.value.kind != "character"
        return r_frames.holds_numbers(self.value) and not self.is_sample_data

    @property
    def is_sample_data(self) -> bool:
        return "sample_data" in self.value.classes

    @property
    def describes(self) -> Literal["samples", "microbes", "metabolites", "features"] | None:
        """What its class, its headings or its name say that it tells of, if it is no table."""
        if self.experiments:
            return None
        if not self.holds_numbers and not self.is_sample_data and is_taxonomy(self.value):
            return "samples" if _says(self.name, _SAMPLES) else "microbes"
        if self.is_sample_data:
            return "samples"
        if _says(self.name, _FEATURES) or _says(self.name, _SAMPLES):
            if _says(self.name, _METABOLITES):
                return "metabolites"
            if _says(self.name, _MICROBES):
                return "microbes"
            return "samples" if _says(self.name, _SAMPLES) else "features"
        return None


def objects_in(root: Value) -> dict[str, Held]:
    """By name, with `$` into a list as R has it. A file's one unnamed object is under ""."""
    found: dict[str, Held] = {}
    for held in _tables("", root, 0):
        name = f"{held.name} ({len(found) + 1})" if held.name in found else held.name
        found[name] = held
    return found


def object_for(objects: Mapping[str, Held], reading: Reading) -> Held:
    if reading.is_measured or reading.holds_scores:
        able = {n: held for n, held in objects.items() if held.holds_numbers} or objects
        tables = {n: held for n, held in able.items() if not held.describes}
        # What is left must not be taken merely for being left, if it is the other side's.
        able = able if all(_is_the_others(held, reading) for held in tables.values()) else tables
        if reading.holds_scores:
            able = {n: held for n, held in able.items() if not held.experiments} or able
        fits = {n: 0 if held.describes else _fit(held, reading) for n, held in able.items()}
    else:
        fits = {name: _fit_as_text(held, reading) for name, held in objects.items()}
    return objects[_chosen("object", list(objects), fits, reading)]


def experiment_for(held: Held, reading: Reading) -> str:
    experiments = held.experiments
    fits = {name: _fit_of(name, own.has_taxonomy, reading) for name, own in experiments.items()}
    main = next(iter(experiments))
    if not held.value["sampleMap"] and fits[main] and _wants_taxa(reading):
        fits[main] += 4  # Its alternatives are then the same taxa, summed by rank.
    others = [name for name, own in experiments.items() if not own.has_taxonomy]
    if _is_for_metabolites(reading) and len(others) == 1 and not _says(others[0], _MICROBES):
        fits[others[0]] += 1
    return _chosen("experiment", list(experiments), fits, reading)


def assay_for(experiment: Experiment, reading: Reading) -> str:
    if not experiment.assays:
        raise reading.error("empty_table", "the experiment has no assay. Check how it was saved.")
    fits = {
        name: 2 if name.lower() == "counts" else int(bool(_AS_MEASURED.fullmatch(name)))
        for name in experiment.assays
    }
    return _chosen("assay", list(fits), fits, reading)


def _tables(name: str, value: Value, depth: int) -> Iterator[Held]:
    """A list with a class, such as a fitted model, is not looked into."""
    experiments = experiments_of(value)
    is_list = (value.kind == "list" and value.classes in ([], ["list"])) or value["listData"]
    if experiments or r_frames.is_frame(value) or is_matrix(value):
        yield Held(name, value, experiments)
    elif is_list and depth <= _DEEPEST_LIST:
        for number, (own, item) in enumerate(value.named_items, 1):
            inner = f"{name}${own}" if name and own else own or f"{name}[[{number}]]"
            yield from _tables(inner, item, depth + 1)


def _chosen(level: Level, names: list[str], fits: Mapping[str, int], reading: Reading) -> str:
    """The user's choice, or else the only candidate, or else the one that fits best."""
    if names == [""]:
        return ""
    reading.follow(level)
    option, asked = reading.option(level), getattr(reading, level)
    best = [name for name, fit in fits.items() if fit == max(fits.values())]
    if asked is not None:
        best = [n for n in names if n == asked] or [n for n in names if n.lower() == asked.lower()]
    reading.offer(level, best, names)
    if asked is not None and len(best) != 1:
        raise reading.unknown(level, level, names)
    if len(best) > 1:
        rest = [name for name in names if name not in best]
        also = f", or to another: {listed(rest, 20)}" if rest else ""
        raise reading.error(
            f"ambiguous_{level}",
            f"several {level}s could be meant: {listed(best, 20)}. Set {option} to one of "
            f"them{also}.",
            option=option,
            choices=best + rest,
        )
    if asked is None and (others := [name for name in names if name != best[0]]):
        message = f"The {level} {quoted(best[0])} was read. Set {option} to read another."
        reading.note("guessed", level, message, others)
    return best[0]


def _is_the_others(held: Held, reading: Reading) -> bool:
    if reading.input not in ROLES or _fit(held, reading):
        return False
    return any(_fit(held, replace(reading, input=other)) for other in ROLES)


def _fit(held: Held, reading: Reading) -> int:
    if reading.holds_scores:
        return int(_says(held.name, re.compile("z|zscores?")))
    fits = [_fit_of(name, own.has_taxonomy, reading) for name, own in held.experiments.items()]
    is_taxa = bool(fits) and all(own.has_taxonomy for own in held.experiments.values())
    fit = max([_fit_of(held.name, is_taxa, reading), *fits])
    # Of `genera` and `genera.counts`, the second, as of assays.
    return 2 * fit + (fit > 0 and _says(held.name, re.compile("counts?")))


def _fit_of(name: str, has_taxonomy: bool, reading: Reading) -> int:
    """A taxonomy says more than a name does, and a name cannot part two that have one."""
    if "." in reading.input:  # A further table, or its annotations.
        return int(name.rpartition("$")[2].lower() == reading.input.partition(".")[2].lower())
    if _wants_taxa(reading):
        return 0 if _says(name, _METABOLITES) else 2 if has_taxonomy else _says(name, _MICROBES)
    return 2 * (_says(name, _METABOLITES) and not _says(name, _MICROBES))


def _fit_as_text(held: Held, reading: Reading) -> int:
    if reading.input == "metadata":
        has_some = held.value["sampleMap"] or any(
            data for own in held.experiments.values() for data in own.sample_data
        )
        return 2 if held.describes == "samples" else int(bool(has_some))
    if held.experiments:
        return int(_fit(held, reading) > 0)
    side = "microbes" if _wants_taxa(reading) else "metabolites"
    return {side: 3, "features": 2}.get(held.describes or "", 0)


def _wants_taxa(reading: Reading) -> bool:
    return reading.input in ("microbes", "microbe_annotations")


def _is_for_metabolites(reading: Reading) -> bool:
    return reading.input in ("metabolites", "metabolite_annotations")


def _says(name: str, words: re.Pattern[str]) -> bool:
    return any(words.fullmatch(word.lower()) for word in _WORD.findall(name))
