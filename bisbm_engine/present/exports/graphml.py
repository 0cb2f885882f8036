"""The discovered network as GraphML, for Cytoscape and Gephi."""

import re
from collections.abc import Iterator
from xml.sax.saxutils import escape

from bisbm_engine.core.nouns import Nouns
from bisbm_engine.result.documents import EdgeQuery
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
# XML cannot hold these at all, not even escaped.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_EDGES_PER_PIECE = 2000


def network_graphml(result: Result, query: EdgeQuery) -> Iterator[bytes]:
    """Every feature is a node. Its id is not its name, which the two tables may share."""
    frames = result.iter_edges(query)
    nouns = result.summary.labels
    # A label is the user's text, and stays out of attributes.
    prefixes = (nouns.row, nouns.column) if nouns == Nouns() else ("row", "column")
    ids = [
        {member.name: f"{prefix}_{number}" for number, member in enumerate(names.members, 1)}
        for prefix, names in zip(prefixes, result.names, strict=True)
    ]

    def pieces() -> Iterator[str]:
        yield '<?xml version="1.0" encoding="UTF-8"?>\n'
        yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        yield "".join(
            f'<key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>\n'
            for owner, keys in _KEYS.items()
            for name, kind in keys.items()
        )
        yield '<graph id="bisbm" edgedefault="undirected">\n'
        for side, names in enumerate(result.names):
            yield "".join(
                f'<node id="{ids[side][m.name]}">'
                + _data(
                    name=m.name,
                    label=m.display_name,
                    type=nouns.one(side),
                    cluster=m.cluster,
                    stability=m.stability,
                )
                + "</node>\n"
                for m in names.members
            )
        for frame in frames:
            for start in range(0, len(frame), _EDGES_PER_PIECE):
                part = frame.iloc[start : start + _EDGES_PER_PIECE]
                yield "".join(
                    f'<edge source="{ids[0][row]}" target="{ids[1][column]}">'
                    + _data(sign="negative" if z < 0 else "positive", weight=abs(z), z=z, q_value=q)
                    + "</edge>\n"
                    for row, column, z, q in zip(
                        part.row, part.column, part.z, part.q_value, strict=True
                    )
                )
        yield "</graph>\n</graphml>\n"

    return (piece.encode() for piece in pieces())


def _data(**values: str | float | None) -> str:
    return "".join(
        f'<data key="{key}">{_text(value) if isinstance(value, str) else value}</data>'
        for key, value in values.items()
        if value is not None
    )


def _text(value: str) -> str:
    return escape(_NOT_XML.sub("\N{REPLACEMENT CHARACTER}", value), {"\r": "&#13;"})
