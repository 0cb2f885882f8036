"""Reports of one sample, which look like tables but have measures where samples should be."""

import re
from collections.abc import Sequence

from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import SEPARATOR, Row

_KRAKEN_LINE = re.compile(r"\s*\d+\.\d+(\0\d+){2,4}\0[URDKPCOFGS-]\d*\0\d+\0[^\0]+")
_BY_HEADINGS = {
    ("kraken_assigned_reads", "new_est_reads"): ("Bracken", "combine_bracken_outputs.py"),
    ("#clade_name", "relative_abundance"): ("MetaPhlAn", "merge_metaphlan_tables.py"),
}


def refuse(opening: Sequence[Row], reading: Reading) -> None:
    makers = [
        maker
        for names, maker in _BY_HEADINGS.items()
        for row in opening[:10]
        if names[-1] in row.text and set(names) <= set(row.cells()) and row.width < 8
    ]
    if opening and all(_KRAKEN_LINE.fullmatch(row.text.rstrip(SEPARATOR)) for row in opening):
        makers.append(("Kraken or Bracken", "KrakenTools' combine_kreports.py"))
    for tool, merger in makers:
        raise reading.error(
            "single_sample",
            f"this is {tool}'s report of one sample. Merge all the samples' reports with {merger} "
            "or with taxpasta, and send the table that it makes.",
        )
