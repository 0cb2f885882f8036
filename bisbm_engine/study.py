"""Inputs that have been read, aligned and transformed, ready to be scored or fitted."""

from dataclasses import dataclass, field

from pydantic import BaseModel, Field

from bisbm_engine.arrays import Flags, Floats, Integers


class InputRecord(BaseModel, frozen=True):
    """One input as it was received."""

    name: str | None = Field(description="The file's name, if it was a file.")
    sha256: str = Field(description="Of the file's bytes, or of a data frame's ids and values.")
    format: str


@dataclass(frozen=True)
class Features:
    """The microbes, or the metabolites. Names are unique; the mappings are keyed by name."""

    names: list[str]
    display_names: dict[str, str] = field(default_factory=dict)
    annotations: dict[str, dict[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Design:
    """What is known of the m samples beyond their measurements."""

    in_first_group: Flags | None = None
    """(m,), for a comparison of two groups."""
    covariates: Floats | None = None
    """(m, k), with categories as indicator columns and no intercept."""
    subjects: Integers | None = None
    """(m,), numbered from 0."""


@dataclass(frozen=True)
class Study:
    """Two transformed tables over the same samples: finite, and no feature constant."""

    microbes: Floats
    """(m, n_rows)"""
    metabolites: Floats
    """(m, n_columns)"""
    samples: list[str]
    rows: Features
    columns: Features
    design: Design
    records: dict[str, InputRecord]
    transforms: dict[str, str]
    """What `microbe_transform` and `metabolite_transform` came to, `auto` resolved."""


@dataclass(frozen=True)
class ScoreMatrix:
    """Scores sent by the user: finite, or NaN where missing."""

    z: Floats
    """(n_rows, n_columns), C-contiguous."""
    rows: Features
    columns: Features
    records: dict[str, InputRecord]
