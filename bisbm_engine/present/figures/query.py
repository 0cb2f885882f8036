"""Which figure, and how it should look."""

from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field

from bisbm_engine.core.errors import InputError
from bisbm_engine.present.bands import Window

Overview = Literal["histogram", "discoveries", "heatmap", "network", "icl", "modules"]
FigureName = Literal[Overview, "pair", "top_pairs", "module", "linked_modules"]
FigureFormat = Literal["png", "svg", "pdf"]
FIGURES: tuple[FigureName, ...] = get_args(Overview)
"""Those that every result has, and that hold no sample's values."""

_OF_SOME_FEATURES = {"row", "column", "row_cluster", "column_cluster", *Window.model_fields}
_CHOICES = {
    "heatmap": _OF_SOME_FEATURES,
    "network": _OF_SOME_FEATURES,
    "pair": {"row", "column", "colour_by"},
    "top_pairs": {"colour_by"},
    "module": {"row_cluster", "column_cluster", "colour_by"},
}

Some = Annotated[
    tuple[str, ...], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)
]


class FigureQuery(Window, frozen=True, extra="forbid"):
    """A matrix also takes the heatmap's window."""

    alpha: float | None = Field(
        default=None, gt=0, le=1, description="The false discovery rate; the job's own by default."
    )
    width: float = Field(
        default=180, ge=80, le=600, description="In mm. At any width, no text is under 6 pt."
    )
    title: bool = Field(default=True, description="False leaves out the title and its notes.")
    row: Some = Field(default=(), description="The microbe of a `pair`; or those of a matrix.")
    column: Some = Field(default=(), description="Likewise, for metabolites.")
    row_cluster: int | None = Field(default=None, ge=1, description="Of a `module` or a matrix.")
    column_cluster: int | None = Field(default=None, ge=1)
    colour_by: str | None = Field(
        default=None,
        description="A metadata column, for samples. Empty is none; left out, a `module` "
        "has the one that it follows most.",
    )

    def check_suits(self, name: str) -> None:
        given = self.model_dump(exclude={"alpha", "width", "title"}, exclude_defaults=True)
        for choice in sorted(given.keys() - _CHOICES.get(name, set())):
            message = f"The figure {name} does not take {choice}. Leave it out."
            raise InputError("inapplicable_option", message, option=choice)
