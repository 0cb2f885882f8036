"""Every export together, as a folder or a zip."""

import time
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from bisbm_engine.parts import PARTS
from bisbm_engine.present.exports.graphml import network_graphml
from bisbm_engine.present.exports.pipe import Pipe
from bisbm_engine.present.exports.tables import edges_parquet, edges_tsv, table_csv
from bisbm_engine.present.figures import FORMATS, drawn, exported, refuse_one_time
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.report import render_report
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.result import Result


def write_exports(result: Result, folder: Path, alpha: float | None = None) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths, pictures = [], {own: draw_pictures(own, None, alpha) for own in result.all_relations}
    for file_name, pieces in _all_files(pictures, alpha):
        paths.append(folder / file_name)
        with paths[-1].open("wb") as file:
            file.writelines(pieces)
    return paths


def results_zip(
    result: Result,
    name: str | None = None,
    alpha: float | None = None,
    pictures: dict[Result, dict[str, bytes]] | None = None,
) -> Iterator[bytes]:
    """`pictures` are those of `draw_pictures` for each relation wanted, if drawn elsewhere."""
    pictures = pictures or {own: draw_pictures(own, name, alpha) for own in result.all_relations}
    pipe = Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for file_name, pieces in _all_files(pictures, alpha):
            entry = zipfile.ZipInfo(file_name, time.gmtime()[:6])
            entry.compress_type = zipfile.ZIP_DEFLATED
            entry.external_attr = 0o644 << 16
            with archive.open(entry, "w", force_zip64=True) as member:
                for piece in pieces:
                    member.write(piece)
                    yield pipe.drain()
    yield pipe.drain()


def draw_pictures(result: Result, name: str | None, alpha: float | None) -> dict[str, bytes]:
    """The figures and the report, by file name."""
    refuse_one_time(result, "The bundle")
    findings = Findings.at(result, alpha)
    return {
        f"{figure}.{format}": content
        for figure in exported(result)
        for format, content in zip(FORMATS, drawn(findings, figure, FORMATS), strict=True)
    } | {"report.html": render_report(result, name, alpha).encode()}


def file_prefix(summary: Summary, number: int) -> str:
    """What the files of a bundle's relation start with, by its place from 0."""
    return "+".join(summary.tables) + "." if number else ""


def _all_files(
    pictures: dict[Result, dict[str, bytes]], alpha: float | None
) -> Iterator[tuple[str, Iterable[bytes]]]:
    """The first relation's files have the usual names, and what is of all tables is among them."""
    for number, (result, own) in enumerate(pictures.items()):
        prefix = file_prefix(result.summary, number)
        for file_name, pieces in _files(result, alpha, own, whole=len(pictures) > 1):
            if not (number and file_name.startswith(("linked_modules", "network.graphml"))):
                yield prefix + file_name, pieces


def _files(
    result: Result, alpha: float | None, pictures: dict[str, bytes], *, whole: bool
) -> Iterator[tuple[str, Iterable[bytes]]]:
    query = EdgeQuery(alpha=alpha or result.summary.alpha)
    documents = {
        "result": result.summary,
        "provenance": result.summary.provenance,
        # The level of the edges, modules, figures and report, which need not be the analysis's own.
        "selection": query,
    }
    parts = [part for part in PARTS if part.name in result.parts or part.always_exported]
    documents |= {name: of(result, alpha) for part in parts for name, of in part.documents.items()}
    for name, document in documents.items():
        yield f"{name}.json", [document.model_dump_json(indent=2).encode()]
    for name in (name for part in parts for name in part.tables):
        yield f"{name}.csv", table_csv(result, name, alpha)
    yield "edges.tsv", edges_tsv(result, query)
    yield "edges.parquet", edges_parquet(result, query)
    yield "network.graphml", network_graphml(result, query, whole=whole)
    for file_name, content in pictures.items():
        yield file_name, [content]
