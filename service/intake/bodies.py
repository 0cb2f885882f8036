"""OpenAPI for the routes that read their own bodies, which FastAPI cannot infer."""

from math import exp
from random import Random
from typing import Any

from pydantic.json_schema import models_json_schema

from bisbm_engine.core.inputs import INPUT_NAMES, TABLE_NAME, TIME_LABEL
from service.http.schemas import MAX_NAME_LENGTH, CombineRequest, JobRequest, RerunRequest
from service.intake.option_check import OptionsToCheck

_MICROBES = ["Bacteroides", "Prevotella", "Roseburia", "Blautia", "Dorea", "Alistipes"]
_METABOLITES = ["acetate", "butyrate", "propionate", "lactate", "taurine", "indole", "choline"]


def body_schemas() -> dict[str, Any]:
    """The components that the bodies below refer to."""
    bodies = JobRequest, RerunRequest, CombineRequest, OptionsToCheck
    _, schema = models_json_schema(
        [(model, "validation") for model in bodies],
        ref_template="#/components/schemas/{model}",
    )
    return dict(schema["$defs"])


def _simulated_scores(mean: float = 4, seed: int = 0) -> dict[str, Any]:
    """The first three microbes go with the first three metabolites."""
    random = Random(seed)
    data = [
        [round(random.gauss(mean * (i < 3 and j < 3), 1), 1) for j in range(len(_METABOLITES))]
        for i in range(len(_MICROBES))
    ]
    return {"index": _MICROBES, "columns": _METABOLITES, "data": data}


def _simulated_tables() -> dict[str, Any]:
    """One factor raises the first two microbes and the first two metabolites."""
    random = Random(0)
    factor = {f"S{number:02}": random.gauss(0, 1) for number in range(1, 31)}

    def table(names: list[str]) -> dict[str, Any]:
        data = [
            [round(exp(random.gauss(6 + level * (j < 2), 0.5))) for j in range(len(names))]
            for level in factor.values()
        ]
        return {"index": list(factor), "columns": names, "data": data}

    return {"microbes": table(_MICROBES), "metabolites": table(_METABOLITES)}


def _body(media_type: str, content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {media_type: content}}}


JSON_BODY = _body(
    "application/json",
    {
        "schema": {"$ref": "#/components/schemas/JobRequest"},
        "examples": {
            "scores": {
                "summary": "A simulated z-matrix",
                "value": {"name": "Scores", "options": {"alpha": 0.05}, "z": _simulated_scores()},
            },
            "series": {
                "summary": "Simulated z-matrices of two times, with a module at the second",
                "value": {
                    "name": "Series",
                    "options": {"alpha": 0.05},
                    "series": {"week0": _simulated_scores(0, 1), "week4": _simulated_scores(5, 2)},
                },
            },
            "tables": {
                "summary": "Simulated tables of 30 samples",
                "value": {"name": "Tables", "options": {"alpha": 0.05}, **_simulated_tables()},
            },
        },
    },
)

RERUN_BODY = _body(
    "application/json",
    {
        "schema": {"$ref": "#/components/schemas/RerunRequest"},
        "example": {"options": {"seed": 1}, "name": "Another seed"},
    },
)

COMBINE_BODY = _body(
    "application/json",
    {
        "schema": {"$ref": "#/components/schemas/CombineRequest"},
        "example": {"jobs": ["<a job's id>", "<another's>"], "name": "Two cohorts"},
    },
)

CHECK_BODY = _body("application/json", {"schema": {"$ref": "#/components/schemas/OptionsToCheck"}})

_STUDY = (
    "One R file, such as a MultiAssayExperiment, that supplies the tables which are not sent, and "
    "the further ones that the option `tables` names."
)
_FILES = {
    name: {
        "type": "string",
        "format": "binary",
        "description": _STUDY if name == "study" else JobRequest.model_fields[name].description,
    }
    for name in INPUT_NAMES
}

_FURTHER = rf"(table|annotations)\.{TABLE_NAME}|z\.{TIME_LABEL}"
_FURTHER_FILES = {f"^({_FURTHER})$": {"type": "string", "format": "binary"}}

_OPTIONS_TEXT = {
    "type": "string",
    "description": "The options, as JSON text.",
    "contentMediaType": "application/json",
    "contentSchema": {"$ref": "#/components/schemas/Options"},
    "examples": ['{"alpha": 0.05}'],
}

FORM_BODY = _body(
    "multipart/form-data",
    {
        "schema": {
            "type": "object",
            "additionalProperties": False,
            "patternProperties": _FURTHER_FILES,
            "properties": {
                **_FILES,
                "options": _OPTIONS_TEXT,
                "name": {
                    "type": "string",
                    "description": JobRequest.model_fields["name"].description,
                    "maxLength": MAX_NAME_LENGTH,
                    "examples": ["My study"],
                },
                "webhook_url": {
                    "type": "string",
                    "description": JobRequest.model_fields["webhook_url"].description,
                    "examples": [""],  # Swagger UI would otherwise fill in "string".
                },
            },
        }
    },
)

INSPECTION_BODY = _body(
    "multipart/form-data",
    {
        "schema": {
            "type": "object",
            "additionalProperties": False,
            "patternProperties": _FURTHER_FILES,
            "required": ["file"],
            "properties": {
                "file": {
                    "type": "string",
                    "format": "binary",
                    "description": "The table to describe.",
                },
                "input": {
                    "type": "string",
                    "pattern": f"^({'|'.join(INPUT_NAMES)}|{_FURTHER})$",
                    "description": "What to read it as; microbes, unless its format or the "
                    "other files say.",
                },
                **_FILES,
                "options": _OPTIONS_TEXT,
            },
        }
    },
)
