"""A result as files that people take away. Each is a stream of bytes, in bounded memory.

A bad query raises when a stream is asked for, not while it is read.
"""

from bisbm_engine.present.exports.bundle import (
    draw_pictures,
    results_zip,
    write_exports,
)
from bisbm_engine.present.exports.edges import edges_csv, edges_parquet, edges_tsv
from bisbm_engine.present.exports.graphml import network_graphml
from bisbm_engine.present.exports.tables import (
    Delimited,
    comparison_csv,
    named_csv,
    table_csv,
)

clusters_csv = named_csv("clusters")
confounders_csv = named_csv("confounders")
modules_csv = named_csv("modules")
sample_scores_csv = named_csv("sample_scores")

__all__ = [
    "Delimited",
    "clusters_csv",
    "comparison_csv",
    "confounders_csv",
    "draw_pictures",
    "edges_csv",
    "edges_parquet",
    "edges_tsv",
    "modules_csv",
    "network_graphml",
    "results_zip",
    "sample_scores_csv",
    "table_csv",
    "write_exports",
]
