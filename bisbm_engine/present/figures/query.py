"""Which figure, and how it should look."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field

from bisbm_engine.core.errors import InputError
from bisbm_engine.present.bands import Window
from bisbm_engine.result.edge_documents import EdgeMethod, EdgeQuery, Sign, SortKey
from bisbm_engine.result.support import RestsOn

Overview = Literal["histogram", "discoveries", "heatmap", "network", "icl", "modules", "links"]
OfPart = Literal["shortlist", "explained"]
OverTime = Literal["courses", "alluvial", "pair_by_time"]
AcrossCohorts = Literal["forest", "replicated"]
FigureName = Literal[
    Overview, OfPart, "pair", "top_pairs", "module", "linked_modules", OverTime, AcrossCohorts
]
FigureFormat = Literal["png", "svg", "pdf"]
FIGURES: tuple[FigureName, ...] = get_args(Overview)
"""Those that every result has, and that hold no sample's values."""
PART_FIGURES: dict[FigureName, str] = {
    **{name: name for name in get_args(OfPart)},
    **dict.fromkeys(get_args(OverTime), "dynamics"),
    **dict.fromkeys(get_args(AcrossCohorts), "replication"),
}
"""The part that each needs."""
OF_ONE: tuple[FigureName, ...] = "pair", "module", "pair_by_time", "forest"
"""Those of one pair or block, which must be named."""
OF_ALL_TIMES: tuple[FigureName, ...] = "icl", "module", "linked_modules", *PART_FIGURES
"""Those that one time point does not have."""

_OF_SOME_FEATURES = {"row", "column", "row_cluster", "column_cluster", *Window.model_fields}
_OF_THE_EDGE_LIST = EdgeQuery.model_fields.keys() - _OF_SOME_FEATURES
_CHOICES = {
    "heatmap": _OF_SOME_FEATURES,
    "network": _OF_SOME_FEATURES,
    "links": {*_OF_SOME_FEATURES, *_OF_THE_EDGE_LIST, "top"},
    "shortlist": {"row", "column", "search", "top"},
    "explained": {"column", "search", "top"},
    "pair": {"row", "column", "colour_by"},
    "top_pairs": {"colour_by"},
    "module": {"row_cluster", "column_cluster", "colour_by"},
    "courses": {"top"},
    "pair_by_time": {"row", "column", "colour_by"},
    "forest": {"row", "column", "row_cluster", "column_cluster"},
    "replicated": {"top"},
}

Some = Annotated[
    tuple[str, ...], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)
]


def _as_for_edges(name: str) -> Any:
    field = EdgeQuery.model_fields[name]
    copy = Field(default=field.default, description=f"For `links`. {field.description or ''}")
    copy.metadata = field.metadata  # Its bounds.
    return copy


class FigureQuery(Window, frozen=True, extra="forbid"):
    """A matrix and `links` also take the heatmap's window."""

    alpha: float | None = Field(
        default=None, gt=0, le=1, description="The false discovery rate; the job's own by default."
    )
    width: float = Field(
        default=180, ge=80, le=600, description="In mm. At any width, no text is under 6 pt."
    )
    title: bool = Field(default=True, description="False leaves out the title and its notes.")
    row: Some = Field(default=(), description="The microbe of a pair; or the only ones to show.")
    column: Some = Field(default=(), description="Likewise, for metabolites.")
    row_cluster: int | None = Field(
        default=None, ge=1, description="Of a `module`, a `forest`, a matrix or `links`."
    )
    column_cluster: int | None = Field(default=None, ge=1)
    colour_by: str | None = Field(
        default=None,
        description="A metadata column, for samples. Empty is none; left out, a `module` "
        "has the one that it follows most.",
    )
    top: int | None = Field(
        default=None,
        ge=1,
        le=100,
        description="The most to draw: items of `shortlist` (25), metabolites of `explained` (20), "
        "edges or items of `links` (30), modules of `courses` (12), and links of "
        "`replicated` (20).",
    )
    search: str | None = Field(
        default=None,
        description="For `links`, `shortlist` and `explained`: text in an id or a display name.",
    )
    method: EdgeMethod | None = Field(
        default=None,
        description="For `links`: whose list of edges to draw, as for `/edges`. With no method, "
        "filter or order, it draws the shortlist if any item passes. Otherwise it is `bisbm`.",
    )
    sort: SortKey | None = _as_for_edges("sort")
    descending: bool = _as_for_edges("descending")
    sign: Sign | None = _as_for_edges("sign")
    min_correlation: float | None = _as_for_edges("min_correlation")
    rests_on: RestsOn | None = _as_for_edges("rests_on")
    max_q_specific: float | None = _as_for_edges("max_q_specific")

    @property
    def choices(self) -> dict[str, Any]:
        """Those that were made, of the ones that only some figures take."""
        return self.model_dump(exclude={"alpha", "width", "title"}, exclude_defaults=True)

    @property
    def edges(self) -> EdgeQuery:
        """All but the choice of features, of which a figure can have several."""
        return EdgeQuery(**self.model_dump(include=_OF_THE_EDGE_LIST, exclude_none=True))

    def check_suits(self, name: str) -> None:
        for choice in sorted(self.choices.keys() - _CHOICES.get(name, set())):
            message = f"The figure {name} does not take {choice}. Leave it out."
            raise InputError("inapplicable_option", message, option=choice)
