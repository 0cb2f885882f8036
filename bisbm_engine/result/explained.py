"""How much of each metabolite the microbes explain, and the same by class."""

from collections import defaultdict
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from bisbm_engine.align.identifiers import identifiers
from bisbm_engine.community.stored import Shares
from bisbm_engine.result.classes import classes_of
from bisbm_engine.result.edge_table import records
from bisbm_engine.result.result import Result

WELL_PREDICTED = 0.3
_FEWEST_IN_CLASS = 3


class ExplainedItem(BaseModel):
    """One metabolite. Its figures are null if it is too rare, or was measured too seldom."""

    column: str
    column_display_name: str
    column_cluster: int
    share: float | None = Field(
        description="Of the variance of its normal scores that the design leaves, from 0 to 1."
    )
    low: float | None = Field(description="Of a 95% interval.")
    high: float | None
    q_value: float | None = Field(description="Of the test that the share is above zero.")
    predicted_correlation: float | None = Field(
        description="Of its values with predictions for samples, or subjects, that were held out."
    )
    n_samples: int


class ExplainedClass(BaseModel):
    """The metabolites that have one value of an annotation, or are in one cluster."""

    field: str = Field(description="The annotation; or `cluster`, if none makes classes.")
    value: str
    n_members: int
    n_explained: int = Field(description="Those whose `q_value` passes `alpha`.")
    median_share: float
    median_predicted_correlation: float | None


class Explained(BaseModel):
    """Every metabolite. The counts and the classes are of all of them, whatever is searched for."""

    alpha: float
    n_tested: int
    n_explained: int = Field(description="Those whose `q_value` passes `alpha`.")
    n_well_predicted: int = Field(
        description=f"Those whose `predicted_correlation` is above {WELL_PREDICTED}."
    )
    median_share: float
    classes: list[ExplainedClass] = Field(
        description="The annotation with fewest classes first, and within it the best explained."
    )
    total: int = Field(description="Items that match, on all pages together.")
    items: list[ExplainedItem]


class ExplainedQuery(BaseModel, frozen=True):
    alpha: float | None = Field(
        default=None, gt=0, le=1, description="For the counts; the job's own by default."
    )
    column: str | None = Field(default=None, description="Only this metabolite.")
    search: str | None = Field(
        default=None, description="Only those with this text in an id or a display name."
    )
    sort: Literal["share", "predicted_correlation", "q_value", "column"] = Field(
        default="share", description="The best come first; names are in alphabetical order."
    )


def select_explained(
    result: Result, query: ExplainedQuery, offset: int = 0, limit: int | None = None
) -> Explained:
    shares: Shares = result.part("explained")
    level, frame = result.level(query.alpha), explained_frame(result, query)
    return Explained(
        alpha=level,
        n_tested=int(np.isfinite(shares.share).sum()),
        n_explained=int((shares.q_value <= level).sum()),
        n_well_predicted=int((shares.predicted_correlation > WELL_PREDICTED).sum()),
        median_share=float(np.nanmedian(shares.share)),
        classes=explained_classes(result, level),
        total=len(frame),
        items=[ExplainedItem(**line) for line in records(frame.iloc[offset:].iloc[:limit])],
    )


def explained_frame(result: Result, query: ExplainedQuery) -> pd.DataFrame:
    shares: Shares = result.part("explained")
    names = result.names[1]
    columns = {
        "column": names.ids,
        "column_display_name": names.shown,
        "column_cluster": result.model.column_labels + 1,
        **vars(shares),
    }
    for database, ids in identifiers(result.study.columns).items():
        columns[f"column_{database}"] = pd.array([*map(ids.get, names.ids)], dtype="str")
    keys = {
        "share": -shares.share,
        "predicted_correlation": -shares.predicted_correlation,
        "q_value": shares.q_value,
        "column": names.alphabetical,
    }
    order = np.lexsort((-shares.share, keys[query.sort]))
    matches = names.chosen([] if query.column is None else [query.column], None)
    matches &= names.containing(query.search or "")
    return pd.DataFrame(columns).take(order[matches[order]]).reset_index(drop=True)


def explained_classes(result: Result, alpha: float | None) -> list[ExplainedClass]:
    shares: Shares = result.part("explained")
    level, members = result.level(alpha), result.names[1].members
    fields: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    clusters: dict[str, list[int]] = defaultdict(list)
    for at in np.flatnonzero(np.isfinite(shares.share)).tolist():
        clusters[str(members[at].cluster)].append(at)
        for field, value in classes_of(members[at]).items():
            fields[field][value].append(at)
    usable = {field: own for field, values in fields.items() if (own := _classes_in(values))}

    def described(field: str, value: str, places: list[int]) -> ExplainedClass:
        predicted = shares.predicted_correlation[places]
        predicted = predicted[~np.isnan(predicted)]
        return ExplainedClass(
            field=field,
            value=value,
            n_members=len(places),
            n_explained=int((shares.q_value[places] <= level).sum()),
            median_share=float(np.median(shares.share[places])),
            median_predicted_correlation=float(np.median(predicted)) if len(predicted) else None,
        )

    return [
        own
        for field, values in sorted(
            (usable or {"cluster": clusters}).items(), key=lambda f: len(f[1])
        )
        for own in sorted(
            (described(field, *each) for each in values.items()), key=lambda c: -c.median_share
        )
    ]


def _classes_in(values: dict[str, list[int]]) -> dict[str, list[int]]:
    """None if the field only names the features, or is the same for all."""
    classes = {value: own for value, own in values.items() if len(own) >= _FEWEST_IN_CLASS}
    n_classed, n_all = (sum(map(len, own.values())) for own in (classes, values))
    return classes if len(values) > 1 and 2 * n_classed >= n_all else {}
