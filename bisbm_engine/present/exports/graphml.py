"""The discovered network as GraphML, for Cytoscape and Gephi."""

import re
from collections import defaultdict
from collections.abc import Iterator
from xml.sax.saxutils import escape

import pandas as pd

from bisbm_engine.core.nouns import Nouns
from bisbm_engine.result.documents import EdgeQuery
from bisbm_engine.result.modules import is_module
from bisbm_engine.result.result import Result

_KEYS = {
    "node": {
        "name": "string",
        "label": "string",
        "type": "string",
        "cluster": "int",
        "stability": "double",
    },
    "edge": {"sign": "string", "weight": "double", "z": "double", "q_value": "double"},
}
_FURTHER_KEYS = {"node": {"table": "string"}, "edge": {"relation": "string", "module": "string"}}
# XML cannot hold these at all, not even escaped.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_EDGES_PER_PIECE = 2000


def network_graphml(result: Result, query: EdgeQuery, *, whole: bool = False) -> Iterator[bytes]:
    """Every feature is a node. Its id is not its name, which two tables may share.

    `whole` takes in all the job's relations.
    """
    results = result.all_relations if whole else [result]
    frames = [own.iter_edges(query) for own in results]
    ids: dict[str, dict[str, str]] = defaultdict(dict)

    def pieces() -> Iterator[str]:
        yield '<?xml version="1.0" encoding="UTF-8"?>\n'
        yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        yield "".join(
            f'<key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>\n'
            for owner, keys in _KEYS.items()
            for name, kind in (keys | (_FURTHER_KEYS[owner] if result.relations else {})).items()
        )
        yield '<graph id="bisbm" edgedefault="undirected">\n'
        for own in results:
            for side, table in enumerate(own.summary.tables):
                yield "".join(_new_nodes(own, side, ids[table]))
        for own, own_frames in zip(results, frames, strict=True):
            sides = [ids[table] for table in own.summary.tables]
            for frame in own_frames:
                for start in range(0, len(frame), _EDGES_PER_PIECE):
                    part = frame.iloc[start : start + _EDGES_PER_PIECE]
                    yield "".join(_edges(own, part, sides, own.level(query.alpha)))
        yield "</graph>\n</graphml>\n"

    return (piece.encode() for piece in pieces())


def _new_nodes(result: Result, side: int, ids: dict[str, str]) -> Iterator[str]:
    nouns, table = result.summary.labels, result.summary.tables[side] if result.relations else None
    # A label is the user's text, and stays out of attributes.
    prefix = table or (nouns.one(side) if nouns == Nouns() else result.names[side].side)
    for m in (member for member in result.names[side].members if member.name not in ids):
        ids[m.name] = f"{prefix}{'.' if table else '_'}{len(ids) + 1}"
        data = _data(
            name=m.name,
            label=m.display_name,
            type=nouns.one(side),
            cluster=m.cluster,
            stability=m.stability,
            table=table,
        )
        yield f'<node id="{ids[m.name]}">{data}</node>\n'


def _edges(
    result: Result, edges: pd.DataFrame, ids: list[dict[str, str]], alpha: float
) -> Iterator[str]:
    summary, (rows, columns) = result.summary, result.summary.tables
    has_sign = summary.signed or not summary.n_samples
    modules = {
        (
            block.row_cluster,
            block.column_cluster,
        ): f"{rows} {block.row_cluster}:{columns} {block.column_cluster}"
        for block in (result.blocks.blocks if result.relations else ())
        if is_module(block.q_value, alpha)
    }
    parts = edges.row, edges.column, edges.row_cluster, edges.column_cluster, edges.z, edges.q_value
    for row, column, row_cluster, column_cluster, z, q in zip(*parts, strict=True):
        data = _data(
            sign=("negative" if z < 0 else "positive") if has_sign else None,
            weight=abs(z),
            z=z,
            q_value=q,
            relation=summary.relation,
            module=modules.get((row_cluster, column_cluster)),
        )
        yield f'<edge source="{ids[0][row]}" target="{ids[1][column]}">{data}</edge>\n'


def _data(**values: str | float | None) -> str:
    return "".join(
        f'<data key="{key}">{_text(value) if isinstance(value, str) else value}</data>'
        for key, value in values.items()
        if value is not None
    )


def _text(value: str) -> str:
    return escape(_NOT_XML.sub("\N{REPLACEMENT CHARACTER}", value), {"\r": "&#13;"})
