"""Cells of metadata that would pass for levels of their own, and probably are none."""

from collections import defaultdict

from bisbm_engine.align.metadata import Column, Metadata
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.settings import DesignSettings
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read.cells import is_missing
from bisbm_engine.read.layouts.qiime_metadata import INSDC_MISSING


def settle_levels(metadata: Metadata, settings: DesignSettings, diagnostics: Diagnostics) -> None:
    """Empty the cells that say they are missing, and warn of the columns that options name."""
    chosen = defaultdict[str, list[set[str]]](list)
    if groups := settings.compare:
        chosen[groups.column] += [set(groups.first), set(groups.second)]
    if subset := settings.subset:
        chosen[subset.column].append(set(subset.levels))
    if settings.time and isinstance(settings.time_points, list):
        chosen[settings.time].append(set(map(str, settings.time_points)))
    whole, named = {*settings.covariates, settings.subject, settings.outcome}, settings.named
    for name, column in metadata.columns.items():
        terms = set(filter(INSDC_MISSING.fullmatch, set(column.values()).difference(*chosen[name])))
        if terms and name not in metadata.verbatim:
            gone = {sample: "" for sample, cell in column.items() if cell in terms}
            metadata.columns[name] = column = column | gone
            if name in whole or name == settings.time:
                message = (
                    f"In metadata, {counted(len(gone), 'cell')} of the column {quoted(name)} with "
                    f"{listed(sorted(terms))} counted as empty, as in INSDC's and Qiita's tables. "
                    "If that is a level of its own, give it another name."
                )
                diagnostics.warn("missing_value_terms", message, "metadata")
        # Times are read without regard to case.
        if name in whole or (name in named and name != settings.time):
            _warn_of_spellings(name, column, None if name in whole else chosen[name], diagnostics)


def _warn_of_spellings(
    name: str, column: Column, chosen: list[set[str]] | None, diagnostics: Diagnostics
) -> None:
    """They are not merged, since `Aa` and `aa` are different genotypes."""
    spellings = defaultdict[str, set[str]](set)
    for level in set(column.values()):
        if not is_missing(level):
            spellings["".join(level.casefold().split())].add(level)
    alike = [
        level
        for _, own in sorted(spellings.items())
        if len(own) > 1 and (chosen is None or any(own & some and own - some for some in chosen))
        for level in sorted(own)
    ]
    if alike:
        message = (
            f"In metadata, the column {quoted(name)} has levels that differ only in case or "
            f"spaces: {listed(alike, 30)}. They were kept apart. If they mean the same, spell them "
            "alike."
        )
        diagnostics.warn("similar_levels", message, "metadata")
