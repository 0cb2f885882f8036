"""The discovered network as GraphML, for Cytoscape and Gephi."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from xml.sax.saxutils import escape

import pandas as pd

from bisbm_engine.align.identifiers import DATABASES, identifiers
from bisbm_engine.core.nouns import Nouns
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.edge_table import records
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
# Declared only where a result has the column.
_NODE_COLUMNS = {"mean_abundance": "double"} | dict.fromkeys(DATABASES, "string")
_EDGE_COLUMNS = {
    "correlation": "double",
    "correlation_first": "double",
    "correlation_second": "double",
    "z_specific": "double",
    "q_specific": "double",
    "z_change": "double",
    "q_change": "double",
    "z_replicated": "double",
    "q_replicated": "double",
    "rests_on": "string",
    "difference": "double",
    "n_cohorts": "int",
    "i_squared": "double",
    "signs_disagree": "boolean",
}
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
            for owner, keys in _keys(results).items()
            for name, kind in keys.items()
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
                    yield "".join(_edges(own, part, sides, query))
        yield "</graph>\n</graphml>\n"

    return (piece.encode() for piece in pieces())


def _keys(results: list[Result]) -> dict[str, dict[str, str]]:
    columns = {name for result in results for name in result.edge_table.columns}
    of_nodes = {name.partition("_")[2] for name in columns}
    present = {
        "node": {name: kind for name, kind in _NODE_COLUMNS.items() if name in of_nodes},
        "edge": {name: kind for name, kind in _EDGE_COLUMNS.items() if name in columns},
    }
    return {
        owner: keys | (_FURTHER_KEYS[owner] if results[0].summary.relation else {}) | present[owner]
        for owner, keys in _KEYS.items()
    }


def _new_nodes(result: Result, side: int, ids: dict[str, str]) -> Iterator[str]:
    nouns, table = result.summary.labels, result.summary.tables[side] if result.relations else None
    # A label is the user's text, and stays out of attributes.
    prefix = table or (nouns.one(side) if nouns == Nouns() else result.names[side].side)
    features = (result.study.rows, result.study.columns)[side]
    known: dict[str, Mapping[str, str | float]] = {"mean_abundance": features.mean_abundance}
    known |= identifiers(features)
    for m in (member for member in result.names[side].members if member.name not in ids):
        ids[m.name] = f"{prefix}{'.' if table else '_'}{len(ids) + 1}"
        data = _data(
            name=m.name,
            label=m.display_name,
            type=nouns.one(side),
            cluster=m.cluster,
            stability=m.stability,
            table=table,
            **{key: by_name.get(m.name) for key, by_name in known.items()},
        )
        yield f'<node id="{ids[m.name]}">{data}</node>\n'


def _edges(
    result: Result, edges: pd.DataFrame, ids: list[dict[str, str]], query: EdgeQuery
) -> Iterator[str]:
    summary, (rows, columns) = result.summary, result.summary.tables
    has_sign = summary.signed or not summary.n_samples
    modules = {
        (
            block.row_cluster,
            block.column_cluster,
        ): f"{rows} {block.row_cluster}:{columns} {block.column_cluster}"
        for block in (result.blocks.blocks if result.relations else ())
        if is_module(block.q_value, result.level(query.alpha))
    }
    further = [name for name in _EDGE_COLUMNS if name in edges]
    needed = ["row", "column", "row_cluster", "column_cluster", "z", "q_value", *further]
    for edge in records(edges[needed]):
        score = edge[query.score]
        data = _data(
            sign=("negative" if score < 0 else "positive") if has_sign else None,
            weight=abs(score),
            z=edge["z"],
            q_value=edge["q_value"],
            relation=summary.relation,
            module=modules.get((edge["row_cluster"], edge["column_cluster"])),
            **{name: edge[name] for name in further},
        )
        source, target = ids[0][edge["row"]], ids[1][edge["column"]]
        yield f'<edge source="{source}" target="{target}">{data}</edge>\n'


def _data(**values: str | float | None) -> str:
    return "".join(
        f'<data key="{key}">{_text(value)}</data>'
        for key, value in values.items()
        if value is not None
    )


def _text(value: str | float) -> str:
    if not isinstance(value, str):
        return str(value).lower()  # XML has `true`, not `True`.
    return escape(_NOT_XML.sub("\N{REPLACEMENT CHARACTER}", value), {"\r": "&#13;"})
