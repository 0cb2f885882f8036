"""How large an input may be."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadLimits:
    """Bounds on one input, set well above what labs bring."""

    max_bytes: int = 4 * 2**30
    max_cells: int = 200_000_000
    max_text_cells: int = 10_000_000
    """For metadata, where each cell is a Python string."""
    max_line_characters: int = 64 * 2**20


DEFAULT_LIMITS = ReadLimits()
