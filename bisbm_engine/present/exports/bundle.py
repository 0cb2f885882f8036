"""Every export together, as a folder or a zip."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

from bisbm_engine.core.scratch import has_room
from bisbm_engine.parts import PARTS
from bisbm_engine.present.exports.archive import Files, Moment, side_by_side, zipped
from bisbm_engine.present.exports.edges import EdgeList, Stretch, delimited, parquet
from bisbm_engine.present.exports.graphml import graphml
from bisbm_engine.present.exports.tables import table_csv
from bisbm_engine.present.figures import FORMATS, drawn, exported, refuse_one_time
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.report import render_report
from bisbm_engine.result.documents import Summary
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.result import Result

# In a zip, the other files of the edges wait while the first is sent, at about this size an edge.
_WAITING_BYTES = 300
_MOST_WAITING_BYTES, _MOST_IN_MEMORY = 600 << 20, 4 << 20


def write_exports(result: Result, folder: Path, alpha: float | None = None) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths, pictures = [], {own: draw_pictures(own, None, alpha) for own in result.all_relations}
    for files in _all_files(pictures, alpha, may_wait=False):
        paths += [folder / name for name in files]
        with ExitStack() as stack:
            opened = [stack.enter_context((folder / name).open("wb")) for name in files]
            for pieces in side_by_side(files):
                for file, piece in zip(opened, pieces, strict=True):
                    file.write(piece)
    return paths


def results_zip(
    result: Result,
    name: str | None = None,
    alpha: float | None = None,
    pictures: dict[Result, dict[str, bytes]] | None = None,
    moment: Moment | None = None,
) -> Iterator[bytes]:
    """`pictures` are those of `draw_pictures` for each relation wanted, if drawn elsewhere.

    `moment` dates the files, and is now by default. With it, the bytes are repeatable.
    """
    pictures = pictures or {own: draw_pictures(own, name, alpha) for own in result.all_relations}
    yield from zipped(_all_files(pictures, alpha, may_wait=True), moment or time.gmtime()[:6])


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
    pictures: dict[Result, dict[str, bytes]], alpha: float | None, *, may_wait: bool
) -> Iterator[Files]:
    """The first relation's files have the usual names, and what is of all tables is among them."""
    for number, (result, own) in enumerate(pictures.items()):
        prefix = file_prefix(result.summary, number)
        graphed = [] if number else result.all_relations if len(pictures) > 1 else [result]
        drawn = (
            {n: [c]} for n, c in own.items() if not (number and n.startswith("linked_modules"))
        )
        for files in chain(_files(result, alpha, graphed, may_wait), drawn):
            yield {prefix + name: pieces for name, pieces in files.items()}


def _files(
    result: Result, alpha: float | None, graphed: list[Result], may_wait: bool
) -> Iterator[Files]:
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
        yield {f"{name}.json": [document.model_dump_json(indent=2).encode()]}
    for name in (name for part in parts for name in part.tables if name != "edges"):
        yield {f"{name}.csv": table_csv(result, name, alpha)}
    waiting = _WAITING_BYTES * sum(own.count_edges(query) for own in graphed or [result]) * may_wait
    # The zip itself may be kept on the same disk meanwhile.
    has_space = waiting < _MOST_IN_MEMORY or (
        waiting < _MOST_WAITING_BYTES and has_room(2 * waiting)
    )
    yield from _edge_files(result, query, graphed, together=has_space)


def _edge_files(
    result: Result, query: EdgeQuery, graphed: list[Result], *, together: bool
) -> Iterator[Files]:
    """Together, each edge is computed and spelt once for them all."""
    edges = EdgeList(result, query)

    def graph(stretches: Iterator[Stretch]) -> Iterator[bytes]:
        further = {own: EdgeList(own, query).stretches() for own in graphed[1:]}
        return graphml({result: stretches} | further, query)

    writers: dict[str, Callable[[Iterator[Stretch]], Iterator[bytes]]] = {
        "edges.csv": lambda own: delimited(edges, own, ","),
        "edges.tsv": lambda own: delimited(edges, own, "\t"),
        "edges.parquet": lambda own: parquet(edges, own),
        **({"network.graphml": graph} if graphed else {}),
    }
    if together:
        shares = _shared(edges.stretches(), len(writers))
        yield {name: write(own) for (name, write), own in zip(writers.items(), shares, strict=True)}
    else:
        yield from ({name: write(edges.stretches())} for name, write in writers.items())


def _shared(stretches: Iterator[Stretch], count: int) -> list[Iterator[Stretch]]:
    """As `itertools.tee`, which would hold on to dozens that every reader has passed."""
    queues: list[deque[Stretch]] = [deque() for _ in range(count)]

    def take_more() -> bool:
        if stretch := next(stretches, None):
            for queue in queues:
                queue.append(stretch)
        return bool(stretch)

    def share(queue: deque[Stretch]) -> Iterator[Stretch]:
        while queue or take_more():
            yield queue.popleft()

    return [*map(share, queues)]
