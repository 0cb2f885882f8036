import json
from hashlib import sha256

import pytest

from bisbm_engine import Options, analyze_scores
from bisbm_engine.result.edge_documents import Edge
from service.http.paging import EdgePageQuery, ForeignTokenError, edge_page
from tests.engine.result.test_edge_table import annotated
from tests.support.deployments import QUICK_OPTIONS, planted_scores


@pytest.mark.parametrize(("query", "total"), [({"alpha": 1}, 1200), ({"search": "nothing"}, 0)])
def test_edges_written_in_slices_are_the_engines_own(query, total):
    result = analyze_scores(planted_scores(30, 40), Options(**QUICK_OPTIONS))
    page = json.loads(edge_page(result, "job", EdgePageQuery(page_size=10_000, **query)))
    edges = result.edges(**query).to_dict("records")
    assert page == {"total": total, "items": edges, "next_page_token": None}


@pytest.mark.parametrize(
    ("query", "order"), [({}, ""), ({"sort": "z"}, ", sort='z', descending=False")]
)
def test_a_token_of_an_earlier_release_is_good_but_not_for_a_filtered_list(query, order):
    result = analyze_scores(planted_scores(30, 40), Options(**QUICK_OPTIONS))
    described = (
        "jobEdgeQuery(alpha=1.0, method='bisbm', row=None, column=None, row_cluster=None, "
        f"column_cluster=None, search=None{order})"
    )
    query = query | {
        "alpha": 1,
        "page_token": f"{sha256(described.encode()).hexdigest()[:12]}-1195",
    }
    assert len(json.loads(edge_page(result, "job", EdgePageQuery(**query)))["items"]) == 5
    with pytest.raises(ForeignTokenError, match="not from this list"):
        edge_page(result, "job", EdgePageQuery(**query, sign="positive"))


def test_edges_of_tables_follow_the_schema_and_what_is_missing_is_null():
    items = json.loads(edge_page(annotated(), "job", EdgePageQuery(alpha=1, page_size=500)))[
        "items"
    ]
    assert items == [Edge(**item).model_dump(exclude_unset=True) for item in items]
    for name in ("rests_on", "column_hmdb"):
        assert {type(item[name]) for item in items} == {str, type(None)}
