"""Sets of samples that only their ids show, as `M01_rep1` and `M01_rep2` do.

Each is offered as a column that `subject` or `covariates` can name.
"""

import re
from collections import Counter
from collections.abc import Iterator

_FIELD = re.compile(r"[^\W\d_]+|\d+")
_MOST_FIELDS = 8
# Larger sets are the arms of a study, and not its subjects.
_LARGEST_SET, _LARGEST_SHARE, _FEWEST_SETS = 6, 0.2, 3


def id_columns(samples: list[str]) -> dict[str, dict[str, str]]:
    """`sample_id_prefix` makes the most sets, `sample_id_prefix_2` the next most, and so on.

    Likewise `sample_id_suffix`, for ids such as `rep1_M01`, and `sample_id_part` for `D1_M01_S7`.
    """
    columns, seen = {}, set[tuple[int, ...]]()
    for end, cuts in (("prefix", _prefixes), ("suffix", _suffixes), ("part", _middles)):
        usable = []
        for parts in sorted(cuts(samples), key=lambda parts: sum(map(len, parts))):
            numbers: dict[str, int] = {}
            sets = tuple(numbers.setdefault(part, len(numbers)) for part in parts)
            if sets not in seen and _could_be_subjects(Counter(parts)):
                seen.add(sets)
                usable.append(parts)
        for number, parts in enumerate(sorted(usable, key=lambda parts: -len(set(parts))), 1):
            name = f"sample_id_{end}" + f"_{number}" * (number > 1)
            columns[name] = dict(zip(samples, parts, strict=True))
    return columns


def _prefixes(samples: list[str]) -> Iterator[list[str]]:
    """Their first few fields, and all but their last few."""
    ends = [[field.end() for field in _FIELD.finditer(name)] or [len(name)] for name in samples]
    for count in range(1, min(max(map(len, ends), default=0), _MOST_FIELDS)):
        both = list(zip(samples, ends, strict=True))
        yield [name[: own[min(count, len(own)) - 1]] for name, own in both]
        yield [name[: own[max(len(own) - count, 1) - 1]] for name, own in both]


def _suffixes(samples: list[str]) -> Iterator[list[str]]:
    return ([part[::-1] for part in parts] for parts in _prefixes([name[::-1] for name in samples]))


def _middles(samples: list[str]) -> Iterator[list[str]]:
    words = [re.split(r"[\W_]+", name)[1:_MOST_FIELDS] for name in samples]
    return map(list, zip(*words, strict=False))


def _could_be_subjects(sizes: Counter[str]) -> bool:
    largest = max(sizes.values())
    is_small = largest <= max(_LARGEST_SET, _LARGEST_SHARE * sizes.total())
    return len(sizes) >= _FEWEST_SETS and largest > 1 and is_small
