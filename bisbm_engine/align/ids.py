"""Matching sample ids between inputs."""

import re
from collections import Counter
from collections.abc import Sequence

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.notes import InputName, Notebook
from bisbm_engine.core.wording import counted, listed

_TOOL_SUFFIXES = re.compile(
    r"([._ ](profile|abundance([-.](rpks|cpm|relab))?|peak[ ._](area|height)"
    r"|mzml|mzxml|raw|cdf|fastq|fq|gz|bracken|kraken2?|metaphlan))+$"
)
_R_PREFIX = re.compile(r"^x(?=[0-9])")
_PUNCTUATION = re.compile(r"[\s._:/-]+")
_GAP_NOT_BETWEEN_DIGITS = re.compile(r"(?<![0-9]) | (?![0-9])")


def normalised(sample_id: str) -> str:
    """The id without what tools change: case, punctuation, their suffixes and R's X.

    Numbers are kept whole, so 1_11 is not 11_1, and 007 is not 7.
    """
    bare = _R_PREFIX.sub("", _TOOL_SUFFIXES.sub("", sample_id.casefold()))
    return _GAP_NOT_BETWEEN_DIGITS.sub("", _PUNCTUATION.sub(" ", bare))


def match_ids(ours: Sequence[str], theirs: Sequence[str]) -> dict[str, str]:
    """Our ids to theirs, in our order: exact matches, then normalised ones that are one-to-one."""
    our_set, their_set = set(ours), set(theirs)
    matches = {name: name for name in our_set & their_set}
    if len(matches) < min(len(our_set), len(their_set)):
        their_keys = _by_unique_key(their_set)
        for key, name in _by_unique_key(our_set).items():
            if key in their_keys:
                matches.setdefault(name, their_keys[key])
    return {name: matches[name] for name in ours if name in matches}


def note_inexact_matches(matches: dict[str, str], input: InputName, notebook: Notebook) -> None:
    if pairs := [f"{theirs} = {ours}" for ours, theirs in matches.items() if ours != theirs]:
        notebook.note(
            input,
            "matched",
            "normalised_ids",
            f"Matched {counted(len(pairs), 'sample id')} in {input} after setting aside case, "
            f"punctuation and what tools add: {listed(pairs, 3)}.",
            pairs,
        )


def are_row_numbers(ids: Sequence[str]) -> bool:
    """Whether the ids count up from 0 or 1, as those that pandas and R make up do."""
    return any(all(name == str(n) for n, name in enumerate(ids, start)) for start in (0, 1))


def repeated(ids: Sequence[str]) -> list[str]:
    return [name for name, count in Counter(ids).items() if count > 1]


def check_unique_samples(ids: Sequence[str], input: InputName) -> None:
    if twice := repeated(ids):
        raise InputError(
            "duplicate_samples",
            f"In {input}, these sample ids appear more than once: {listed(twice, 10)}. "
            "Give each sample its own id, or merge the replicates.",
            input,
        )


def _by_unique_key(ids: set[str]) -> dict[str, str]:
    keys = {name: normalised(name) for name in ids}
    counts = Counter(keys.values())
    return {key: name for name, key in keys.items() if key and counts[key] == 1}


def natural_order(name: str) -> tuple[str, str]:
    """A sort key under which S2 comes before S10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name
