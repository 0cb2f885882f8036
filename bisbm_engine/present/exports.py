"""A result as files that people take away."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from bisbm_engine.present.documents import EdgeQuery
from bisbm_engine.present.result import Result

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def spreadsheet_safe(frame: pd.DataFrame) -> pd.DataFrame:
    """Text that would run as a formula gets a leading apostrophe. Numbers are left alone."""
    text = [name for name in frame.columns if frame[name].dtype == "str"]
    return frame.assign(
        **{name: frame[name].str.replace(_FORMULA_START, r"'\1", regex=True) for name in text}
    )


def edges_csv(result: Result, query: EdgeQuery) -> Iterator[bytes]:
    return (
        spreadsheet_safe(frame)
        .to_csv(index=False, header=part == 0, lineterminator="\r\n")
        .encode()
        for part, frame in enumerate(result.iter_edges(query))
    )


def write_exports(result: Result, folder: Path) -> list[Path]:
    """Write the documents and the edges at the analysis's own level."""
    folder.mkdir(parents=True, exist_ok=True)
    documents = {"result": result.summary, "clusters": result.clusters, "blocks": result.blocks}
    for name, document in documents.items():
        (folder / f"{name}.json").write_text(document.model_dump_json(indent=2), encoding="utf-8")
    with (folder / "edges.csv").open("wb") as file:
        file.writelines(edges_csv(result, EdgeQuery()))
    return [*(folder / f"{name}.json" for name in documents), folder / "edges.csv"]
