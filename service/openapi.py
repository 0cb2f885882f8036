"""Write the OpenAPI document, or check that the written one is current.

python -m service.openapi [--check] [PATH]
"""

import json
from pathlib import Path
from typing import Annotated

import typer

from service.app import create_app
from worker.settings import Settings


def render() -> str:
    # Defaults only: the environment must not change the document.
    return json.dumps(create_app(Settings.model_construct()).openapi(), indent=2) + "\n"


def main(
    path: Annotated[Path, typer.Argument()] = Path("openapi/openapi.json"),
    check: Annotated[bool, typer.Option(help="Write nothing; fail if it is stale.")] = False,
) -> None:
    if not check:
        path.write_text(render(), encoding="utf-8")
    elif not path.is_file() or path.read_text(encoding="utf-8") != render():
        raise SystemExit(f"{path} does not match the app. Run: python -m service.openapi")


if __name__ == "__main__":
    typer.run(main)
