"""One pair beyond the rest of the community, beside the metabolite's other likely partners."""

import numpy as np
from pydantic import BaseModel, Field

from bisbm_engine.community.links import PanelModel
from bisbm_engine.community.stored import CandidateSets, Specific
from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.wording import listed, percent
from bisbm_engine.result.edge_table import records
from bisbm_engine.result.result import Result

_FEWEST_SHOWN = 5


class Rival(BaseModel):
    """A microbe that goes with the pair's metabolite, or the pair's own."""

    row: str
    row_display_name: str
    correlation: float = Field(description="Its edge's: before allowing for the community.")
    correlation_specific: float = Field(description="After allowing for it, and for `given`.")
    given: list[str] = Field(description="Microbes that the fit adjusted for. They need not pass.")
    z_specific: float
    q_specific: float
    item: int | None = Field(description="The passing item of the shortlist that has it, if any.")
    probability: float | None = Field(description="That it is that item's partner.")
    correlation_with_row: float = Field(description="With the pair's own microbe, as analysed.")


class BeyondCommunity(BaseModel):
    message: str = Field(description="What the figures come to, in plain words.")
    own: Rival = Field(description="Its `correlation_specific` is that of the points.")
    rivals: list[Rival] = Field(
        description="The metabolite's other candidates on the shortlist, and then its best-ranked."
    )


def beyond_community(
    result: Result, row: int, column: int, level: float
) -> tuple[BeyondCommunity, Floats]:
    """With the pair's two residuals in each sample, which are NaN where it has none."""
    assert result.data
    specific: Specific = result.part("specific")
    sets: CandidateSets = result.part("shortlist")
    # The best passing item of each candidate, and its place there.
    passing: dict[int, tuple[int, int]] = {}
    for at in np.flatnonzero((sets.columns == column) & (sets.q_values <= level)).tolist():
        own = sets.rows[at][sets.rows[at] >= 0].tolist()
        passing |= {k: (at, rank) for rank, k in enumerate(own) if k not in passing}
    partners = {*sets.partners[sets.columns == column].tolist()} - {-1}
    sizes = np.abs(specific.z[:, column])
    rows = [k for k in dict.fromkeys([row, *passing, *sorted(partners)]) if sizes[k] >= 0]
    best = [k for k in np.argsort(-sizes)[:_FEWEST_SHOWN].tolist() if sizes[k] >= 0]
    rows = [*dict.fromkeys(rows + best)][: max(len(rows), _FEWEST_SHOWN)]

    stands_for = {k: int(sets.partners[at]) for k, (at, _) in passing.items()}
    given = {k: tuple(sorted(partners - {k, stands_for.get(k, k)})) for k in rows}
    tables = result.data.ranked(np.array([column]))
    samples = tables.metabolites.known[:, 0]
    model = PanelModel.of(tables.cut(samples, np.array([0])))
    residuals = model.residuals(int(specific.noises[column]), given)

    microbes = result.data.analysed[0][rows].astype(float)
    microbes /= np.maximum(np.linalg.norm(microbes, axis=1, keepdims=True), 1e-300)
    edges = records(result.frame_of(np.array(rows) * result.z.shape[1] + column))
    own, *rivals = (
        Rival(
            **edge,
            correlation_specific=float(residuals[k].prod(axis=0).mean()),
            given=[result.names[0].shown[other] for other in given[k]],
            item=passing[k][0] + 1 if k in passing else None,
            probability=float(sets.probabilities[passing[k]]) if k in passing else None,
            correlation_with_row=float(values @ microbes[0]),
        )
        for k, edge, values in zip(rows, edges, microbes, strict=True)
    )
    points = np.full((2, len(samples)), np.nan)
    points[:, samples] = residuals[row]
    message = _message(own, rivals, edges[0]["q_value"] <= level, level, result.summary.labels.rows)
    return BeyondCommunity(message=message, own=own, rivals=rivals), points


def _message(own: Rival, rivals: list[Rival], is_edge: bool, level: float, nouns: str) -> str:
    listed_too = [o.row_display_name for o in rivals if o.item and o.row_display_name in own.given]
    allowed = f"the other {nouns}" + f", {listed(listed_too)} among them," * bool(listed_too)
    change = (
        f"Allowing for {allowed} takes the correlation from {own.correlation:.2f} to "
        f"{own.correlation_specific:.2f}."
    )
    alike = [other.row_display_name for other in rivals if own.item and other.item == own.item]
    if alike:
        verdict = f"It is on the shortlist, but the data cannot tell it from {listed(alike)}."
        verdict += " So by itself it is no specific link." * (own.q_specific > level)
    elif own.item or own.q_specific <= level:
        verdict = "It stands out from them" + ", and is on the shortlist" * bool(own.item) + "."
    elif is_edge:
        verdict = f"The pair is correlated, but at {percent(level)} is not shown to be specific."
    else:
        verdict = f"At {percent(level)} it is not shown to stand out from them."
    return f"{change} {verdict}"
