"""Where each relation's features lie among all those of their tables.

A relation filters its tables by its own samples, so it may lack features that another one has.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.study import Relation


class Layout:
    def __init__(self, relations: list[Relation]) -> None:
        self.tables = list(dict.fromkeys(table for own in relations for table in own.tables))
        self.ends = [
            (self.tables.index(r.tables[0]), self.tables.index(r.tables[1])) for r in relations
        ]
        numbers: list[dict[str, int]] = [{} for _ in self.tables]
        self.places = [
            [
                np.array([numbers[t].setdefault(name, len(numbers[t])) for name in features.names])
                for t, features in zip(ends, (own.prepared.rows, own.prepared.columns), strict=True)
            ]
            for ends, own in zip(self.ends, relations, strict=True)
        ]
        self._sizes = [len(own) for own in numbers]

    def widened(self, zs: list[Floats]) -> list[Floats]:
        """Each relation's scores among all features, with NaN for those that it lacks."""
        wide = []
        for z, ends, places in zip(zs, self.ends, self.places, strict=True):
            whole = [np.arange(self._sizes[table]) for table in ends]
            if all(map(np.array_equal, places, whole)):
                wide.append(z)
            else:
                wide.append(np.full([len(side) for side in whole], np.nan))
                wide[-1][np.ix_(*places)] = z
        return wide

    def narrowed(self, tables: list[NDArray[Any]], relation: int) -> list[NDArray[Any]]:
        """Of something that each table's features have, that of one relation's rows and columns."""
        sides = zip(self.ends[relation], self.places[relation], strict=True)
        return [tables[table][places] for table, places in sides]
