"""The discovered network as GraphML, for Cytoscape and Gephi."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bisbm_engine.align.identifiers import DATABASES, identifiers
from bisbm_engine.core.nouns import Nouns
from bisbm_engine.present.exports.edges import EdgeList, Stretch
from bisbm_engine.present.exports.tables import run_together
from bisbm_engine.result.edge_documents import EdgeQuery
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


def network_graphml(result: Result, query: EdgeQuery, *, whole: bool = False) -> Iterator[bytes]:
    """Every feature is a node. Its id is not its name, which two tables may share.

    `whole` takes in all the job's relations.
    """
    results = result.all_relations if whole else [result]
    return graphml({own: EdgeList(own, query).stretches() for own in results}, query)


def graphml(edges: dict[Result, Iterator[Stretch]], query: EdgeQuery) -> Iterator[bytes]:
    ids: dict[str, dict[str, str]] = defaultdict(dict)
    head = [
        '<?xml version="1.0" encoding="UTF-8"?>\n',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n',
        *(
            f'<key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>\n'
            for owner, keys in _keys([*edges]).items()
            for name, kind in keys.items()
        ),
        '<graph id="bisbm" edgedefault="undirected">\n',
    ]
    nodes = (
        node
        for own in edges
        for side, table in enumerate(own.summary.tables)
        for node in _new_nodes(own, side, ids[table])
    )
    yield "".join(chain(head, nodes)).encode()
    for own, stretches in edges.items():
        yield from map(_edge_writer(own, ids, query), stretches)
    yield b"</graph>\n</graphml>\n"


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


def _edge_writer(
    result: Result, ids: dict[str, dict[str, str]], query: EdgeQuery
) -> Callable[[Stretch], bytes]:
    summary, (rows, columns) = result.summary, result.summary.tables
    sources, targets = (
        pa.array([ids[table][member.name] for member in names.members])
        for table, names in zip(summary.tables, result.names, strict=True)
    )
    signs = pa.array([_data(sign="positive"), _data(sign="negative")])
    of_blocks = pa.array(
        _data(
            relation=summary.relation,
            module=f"{rows} {block.row_cluster}:{columns} {block.column_cluster}"
            if result.relations and is_module(block.q_value, result.level(query.alpha))
            else None,
        )
        for block in result.blocks.blocks
    )
    further = [name for name in _EDGE_COLUMNS if name in result.edge_table.columns]

    def written(own: Stretch) -> bytes:
        i, j = own.batch.places
        parts = ['<edge source="', sources.take(i), '" target="', targets.take(j), '">']
        if summary.signed or not summary.n_samples:
            parts.append(signs.take((own.batch[query.score] < 0).view(np.int8)))
        parts += _tagged("weight", pc.ascii_ltrim(own.cells(query.score), "-"))
        parts += _tagged("z", own.cells("z")) + _tagged("q_value", own.cells("q_value"))
        parts.append(of_blocks.take(result.model.blocks_of(i, j)))
        # None of these holds a user's text.
        parts += [part for name in further for part in _tagged(name, own.cells(name))]
        return run_together([*parts, "</edge>\n"])

    return written


def _tagged(key: str, texts: pa.Array) -> list[pa.Array | str]:
    """A missing value has no element."""
    parts = [f'<data key="{key}">', texts, "</data>"]
    return [pc.binary_join_element_wise(*parts, "")] if texts.null_count else parts


def _data(**values: str | float | None) -> str:
    return "".join(
        f'<data key="{key}">{_text(value)}</data>'
        for key, value in values.items()
        if value is not None
    )


def _text(value: str | float) -> str:
    if not isinstance(value, str):
        return str(value)
    return escape(_NOT_XML.sub("\N{REPLACEMENT CHARACTER}", value), {"\r": "&#13;"})
