"""Matching ids between inputs."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

_TOOL_SUFFIXES = re.compile(
    r"([._ ](profile|abundance([-.](rpks|cpm|relab))?|peak[ ._](area|height)"
    r"|mzml|mzxml|raw|cdf|fastq|fq|gz|bracken|kraken2?|metaphlan))+$"
)
_R_PREFIX = re.compile(r"^x(?=[0-9])")
_PUNCTUATION = re.compile(r"[\s._:/-]+")
_GAP_NOT_BETWEEN_DIGITS = re.compile(r"(?<![0-9]) | (?![0-9])")

_EXTENSIONS = re.compile(
    r"(\.(f(ast)?[qa]|fna|bam|sam|gz|bz2|mzml|mzxml|mzdata|cdf|raw|wiff2?|d|abf|txt|tsv|csv"
    r"|k?report|kraken2?|bracken))+$"
)
_STEP = r"[._-](filt(ered)?|trim(med)?|clean(ed)?|merged|paired|kneaddata|report|profile)"
_STEPS = re.compile(f"({_STEP})+$")
_READ = re.compile(r"[._-](r?[12]|[fr]|fwd|rev)$")
_ILLUMINA = re.compile(r"((_s\d+|_[acgt]{6,})?_l\d{3}(_r[12](_001)?)?|(_s\d+)?_r[12]_001)$")
_OF_READS = re.compile(r"\.f(ast)?q")
# The zeros of S01 and of 1.0, but not that of 1.01.
_PADDING = re.compile(r"(?<![0-9])(?<![0-9][.,])0+(?=[0-9])")
_WHOLE_NUMBER = re.compile(r"^([Xx]?[0-9]+)\.0+$")


@lru_cache(maxsize=2**16)
def normalised(sample_id: str) -> str:
    """The id without what tools change: case, punctuation, their suffixes and R's X.

    Numbers are kept whole, so 1_11 is not 11_1.
    """
    bare = _R_PREFIX.sub("", _TOOL_SUFFIXES.sub("", sample_id.casefold()))
    return _GAP_NOT_BETWEEN_DIGITS.sub("", _PUNCTUATION.sub(" ", bare))


def match_ids(ours: Sequence[str], theirs: Sequence[str]) -> dict[str, str]:
    """Our ids to theirs, in our order: exact matches, then looser ones that are one-to-one."""
    our_set, their_set = set(ours), set(theirs)
    matches = {name: name for name in our_set & their_set}
    for key in (normalised, _without_file, _without_read, _without_padding):
        if len(matches) == min(len(our_set), len(their_set)):
            break
        their_keys, taken = _by_unique_key(their_set, key), set(matches.values())
        for shared, name in _by_unique_key(our_set, key).items():
            if shared in their_keys and their_keys[shared] not in taken:
                matches.setdefault(name, their_keys[shared])
    return {name: matches[name] for name in ours if name in matches}


def are_row_numbers(ids: Sequence[str]) -> bool:
    """Whether the ids count up from 0 or 1, as those that pandas and R make up do."""
    return any(all(name == str(n) for n, name in enumerate(ids, start)) for start in (0, 1))


def repeated(ids: Sequence[str]) -> list[str]:
    return [name for name, count in Counter(ids).items() if count > 1]


def natural_order(name: str) -> tuple[str, str]:
    """A sort key under which S2 comes before S10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name


@lru_cache(maxsize=2**16)
def _stem(name: str) -> str:
    """A file's name without its folder and extensions, and what sequencers and trimmers add."""
    stem, is_file = _EXTENSIONS.subn("", name.casefold())
    if is_file:
        stem = _STEPS.sub("", re.split(r"[/\\]", stem)[-1])
    stem = _ILLUMINA.sub("", stem)
    return name if stem == name.casefold() else stem


def _without_file(name: str) -> str:
    return normalised(_stem(name))


def _without_read(name: str) -> str:
    return normalised(_sample_of_file(name))


@lru_cache(maxsize=2**16)
def _without_padding(name: str) -> str:
    """A spreadsheet drops the zeros of 007, and pandas writes 7 as 7.0."""
    bare = _sample_of_file(name)
    return normalised(_PADDING.sub("", _WHOLE_NUMBER.sub(r"\1", bare)) if "0" in bare else bare)


@lru_cache(maxsize=2**16)
def _sample_of_file(name: str) -> str:
    """Only in the name of a file of reads is a last _1 or _F a direction, and not a replicate."""
    is_of_reads = _OF_READS.search(name.casefold()) and not re.search(r"_[Rr][12]_001", name)
    return _STEPS.sub("", _READ.sub("", _stem(name))) if is_of_reads else _stem(name)


def _by_unique_key(ids: Collection[str], key: Callable[[str], str]) -> dict[str, str]:
    keys = {name: key(name) for name in ids}
    counts = Counter(keys.values())
    return {key: name for name, key in keys.items() if key and counts[key] == 1}
