"""Finding a result's features by what a reader types."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from bisbm_engine.core.arrays import Flags, Integers
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.result.documents import Member, Summary
from bisbm_engine.result.left_out import LeftOut, left_out


@dataclass(frozen=True)
class Names:
    side: Literal["row", "column"]
    members: list[Member]
    n_clusters: int
    summary: Summary

    @property
    def noun(self) -> str:
        return self.summary.labels.one(self.side == "column")

    @cached_property
    def left_out(self) -> list[LeftOut]:
        return list(left_out(self.summary, self.side == "column", set(self.ids)))

    @cached_property
    def ids(self) -> pd.Index:
        return pd.Index([member.name for member in self.members], dtype="str")

    @cached_property
    def shown(self) -> pd.Index:
        return pd.Index([member.display_name for member in self.members], dtype="str")

    @cached_property
    def alphabetical(self) -> Integers:
        """Each one's rank by its display name."""
        return np.unique([loose for _, loose in self._loose], return_inverse=True)[1]

    @cached_property
    def _loose(self) -> list[tuple[str, str]]:
        return [(loosely(m.name), loosely(m.display_name)) for m in self.members]

    def place_of(self, name: str) -> int:
        """An id comes first, then a display name, then either as `containing` would spell it."""
        for names in (self.ids, self.shown):
            if len(found := np.flatnonzero(names == _encodable(name))) == 1:
                return int(found[0])
        typed = loosely(name)
        alike = [at for at, spellings in enumerate(self._loose) if typed in spellings]
        if len(alike) == 1:
            return alike[0]
        message = f"No {'one ' * bool(alike)}{self.noun} of this result is named {quoted(name)}."
        cure = "Its clusters list the names."
        if alike:
            cure = f"Use the id of one of {listed([self.members[at].name for at in alike])}."
        elif gone := [own for own in self.left_out if typed in map(loosely, own[:2])]:
            message, cure = f"The {self.noun} {quoted(name)} was not tested.", gone[0].why
        raise InputError("unknown_feature", f"{message} {cure}", option=self.side)

    def containing(self, text: str) -> Flags:
        typed = loosely(text)
        return np.array([typed in id or typed in shown for id, shown in self._loose])

    def chosen(self, names: list[str], cluster: int | None) -> Flags:
        """Those of these names, or all, that are in this cluster, or in any."""
        named = np.full(len(self.members), not names)
        named[[self.place_of(name) for name in names]] = True
        if cluster is None:
            return named
        clusters = np.array([member.cluster for member in self.members])
        if not 1 <= cluster <= self.n_clusters:
            raise InputError(
                "unknown_cluster",
                f"There is no {self.noun} cluster {cluster}; they run from 1 to {self.n_clusters}.",
                option=f"{self.side}_cluster",
            )
        return np.asarray(named & (clusters == cluster))


def loosely(text: str) -> str:
    return re.sub(r"[\s_.-]+", " ", text.casefold())


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()
