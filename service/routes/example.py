"""The files of the bundled example."""

from typing import Annotated, Literal

from fastapi import APIRouter, Path, Response

from service.example import example_folder
from service.http.problems import documented

router = APIRouter(prefix="/v1/example", tags=["tables"], responses=documented(404))


class CsvFile(Response):
    media_type = "text/csv"


@router.get("/{table}.csv", response_class=CsvFile)
def download_example(
    table: Annotated[
        Literal["microbes", "metabolites", "metadata", "truth"],
        Path(description="`truth` lists the pairs that were planted; the others are the inputs."),
    ],
) -> CsvFile:
    """A table of a simulated gut study. Its metadata has a group, a batch and an age."""
    content = (example_folder() / f"{table}.csv").read_bytes()
    return CsvFile(content, headers={"Content-Disposition": f'attachment; filename="{table}.csv"'})
