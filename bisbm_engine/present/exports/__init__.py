"""A result as files that people take away. Each is a stream of bytes, in bounded memory.

A bad query raises when a stream is asked for, not while it is read.
"""

from bisbm_engine.present.exports.bundle import (
    draw_pictures,
    results_zip,
    write_exports,
)
from bisbm_engine.present.exports.graphml import network_graphml
from bisbm_engine.present.exports.tables import (
    comparison_csv,
    edges_csv,
    edges_parquet,
    edges_tsv,
    table_csv,
)

__all__ = [
    "comparison_csv",
    "draw_pictures",
    "edges_csv",
    "edges_parquet",
    "edges_tsv",
    "network_graphml",
    "results_zip",
    "table_csv",
    "write_exports",
]
