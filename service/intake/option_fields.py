"""The options as a form shows them: what each takes, and which input it belongs to."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, Literal

from pydantic import BaseModel, Field

from bisbm_engine import Options, TableOptions
from bisbm_engine.core.diagnostics import InputName
from bisbm_engine.core.inputs import INPUT_NAMES
from bisbm_engine.core.settings import FitSettings

Takes = Literal["choice", "whole", "number", "share", "text", "ids", "clusters", "design", "some"]

_DESIGN = (
    *("compare", "covariates", "categorical_covariates", "subject", "subject_effect", "subset"),
    *("time", "time_points", "outcome"),
)
_TAKES: dict[str, Takes] = {
    **dict.fromkeys(_DESIGN, "design"),
    **dict.fromkeys(("alpha", "min_prevalence", "min_abundance"), "share"),
    **dict.fromkeys(("row_clusters", "column_clusters", "clusters"), "clusters"),
    "relations": "some",
}
_BY_TYPE: dict[str, Takes] = {"integer": "whole", "number": "number", "array": "ids"}
_READING = (
    *("sheet", "object", "experiment", "assay"),
    *("header_row", "id_column", "id_row", "block", "orientation", "decimal_mark", "link_column"),
)
_AFTER_THE_PREVIEW = {"alpha", "fallback", "permutations", "stability"} | {
    name for name in FitSettings.__annotations__ if name not in _TAKES and name != "family"
}


class OptionField(BaseModel):
    name: str = Field(description="A further table's is `tables.<name>.<setting>`.")
    setting: str = Field(description="The name without its input's part, such as `sheet`.")
    input: InputName | None = Field(description="The one that it is for; null for the whole job.")
    takes: Takes = Field(
        description="One `choice` or `some` of `choices`; a `share` from 0 to 1; a number of "
        "`clusters` or [min, max]; or, for the `design`, columns of a preview."
    )
    description: str | None
    default: Any
    choices: list[str] = Field(description="Those that can be chosen beside the other options.")
    minimum: float | None
    maximum: float | None
    changes_preview: bool
    unused: str | None = Field(default=None, description="Why it would have no effect just now.")
    refused: str | None = Field(default=None, description="Why the job cannot have it just now.")


def fields_for(inputs: Sequence[InputName]) -> Iterator[OptionField]:
    """Every option of a job, and those of each further table among these inputs."""
    owners: dict[str, tuple[InputName, str]] = {"taxonomic_rank": ("microbes", "taxonomic_rank")}
    for input in INPUT_NAMES:
        prefix = Options().for_reading(input).option_prefix
        owners |= {f"{prefix}{setting}": (input, setting) for setting in _READING}
    for name, schema in _schemas(Options).items():
        if name != "tables":
            owner, setting = owners.get(name) or (None, name)
            yield _field(name, owner, setting, schema)
    for table in (input.removeprefix("table.") for input in inputs if input.startswith("table.")):
        for name, schema in _schemas(TableOptions).items():
            setting = name.removeprefix("annotations_")
            input = f"{'table' if setting == name else 'annotations'}.{table}"
            yield _field(f"tables.{table}.{name}", input, setting, schema)


@cache
def _schemas(model: type[BaseModel]) -> dict[str, dict[str, Any]]:
    return dict(model.model_json_schema()["properties"])


def _field(name: str, input: InputName | None, setting: str, schema: dict[str, Any]) -> OptionField:
    form = schema.get("anyOf", [schema])[0]
    by_type = "choice" if "enum" in form else _BY_TYPE.get(form.get("type", ""), "text")
    return OptionField(
        name=name,
        setting=setting,
        input=input,
        takes=_TAKES.get(setting) or by_type,
        description=schema.get("description"),
        default=schema.get("default"),
        choices=form.get("enum", []),
        minimum=form.get("minimum", form.get("exclusiveMinimum")),
        maximum=form.get("maximum", form.get("exclusiveMaximum")),
        changes_preview=name not in _AFTER_THE_PREVIEW,
    )
