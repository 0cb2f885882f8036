"""The `Result` that callers get: the stored one, with its figures and its views as data frames."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bisbm_engine.core.confounder import Confounder
from bisbm_engine.core.inputs import Inputs
from bisbm_engine.present.figures import FigureQuery, render_figure
from bisbm_engine.present.report import render_report, render_summary
from bisbm_engine.result import result as stored
from bisbm_engine.result.comparison import Compared
from bisbm_engine.result.restore import with_samples
from bisbm_engine.result.views import ModuleView, PairView, view_module, view_pair


@dataclass(frozen=True, repr=False)
class Picture:
    """A figure that shows itself in a notebook."""

    result: stored.Result
    name: str
    query: FigureQuery

    def content(self, format: str = "png") -> bytes:
        return render_figure(self.result, self.name, format, self.query)

    def save(self, path: Path | str) -> Path:
        """As PNG, SVG or PDF, by the file's ending."""
        target = Path(path)
        target.write_bytes(self.content(target.suffix[1:].lower()))
        return target

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.content(), {"width": round(4 * self.query.width)}

    def __repr__(self) -> str:
        return f"<Picture: {self.name}>"


class Result(stored.Result):
    """Clusters, block parameters, and the edges at any false discovery rate."""

    def figure(self, name: str, **choices: Any) -> Picture:
        """Takes the fields of `FigureQuery`, such as width (mm), title, row and colour_by."""
        picture = Picture(self, name, FigureQuery(**choices))
        picture.content()  # So that a mistake is raised here, and not where it is shown.
        return picture

    def report(
        self, name: str | None = None, alpha: float | None = None, samples: bool = True
    ) -> str:
        """One self-contained page of HTML. `samples` is whether it plots any."""
        return render_report(self, name, alpha, samples)

    def pair(self, row: str, column: str, alpha: float | None = None) -> PairView:
        """Any tested pair with its samples, by ids or display names."""
        return view_pair(self, row, column, alpha)

    def module(
        self, row_cluster: int, column_cluster: int, alpha: float | None = None
    ) -> ModuleView:
        """Any block, with its members, its classes and its sample scores."""
        return view_module(self, row_cluster, column_cluster, alpha)

    def compare(self, other: stored.Result, alpha: float | None = None) -> pd.DataFrame:
        """The edges of either. `found_in` is `both`, `only_this` or `only_other`."""
        return pd.concat(
            Compared(self, other.relation(":".join(self.summary.tables)), alpha).frames(),
            ignore_index=True,
        )

    def clusters_frame(self) -> pd.DataFrame:
        """One row a feature; `type` names its side."""
        return pd.DataFrame(
            {"type": self.summary.labels.one(side)} | member.model_dump()
            for side, names in enumerate(self.names)
            for member in names.members
        )

    def blocks_frame(self) -> pd.DataFrame:
        return pd.DataFrame(block.model_dump() for block in self.blocks.blocks)

    def confounders(self) -> pd.DataFrame:
        """About how many discoveries would remain after adjusting for each column."""
        records = [confounder.model_dump() for confounder in self.summary.confounders]
        return pd.DataFrame(records, columns=list(Confounder.model_fields))

    def with_samples(self, inputs: Inputs) -> Self:
        """For a result that 0.1.0 saved: its pairs' points and sample scores, from its inputs."""
        return with_samples(self, inputs)

    def _repr_html_(self) -> str:
        return render_summary(self)
