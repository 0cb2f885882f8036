"""How many permutations the further tests get. The estimate of a job's cost counts them too."""

from math import ceil

_FEWEST_STUDIES, _MOST_STUDIES = 39, 99
_ENOUGH_SCORES = 200_000


def n_permuted_studies(permutations: int) -> int:
    """Each is clustered, so there are fewer of them than the scores' null is given."""
    return min(max(permutations // 2, _FEWEST_STUDIES), _MOST_STUDIES)


def permutations_at_a_time(permutations: int, n_pairs: int) -> int:
    """For a test that is made once for each time. A large study's null needs few of them."""
    return min(max(ceil(_ENOUGH_SCORES / n_pairs), ceil(permutations / 8)), permutations)
