import json

import pytest

from bisbm_engine import Options, analyze_scores
from service.http.paging import EdgePageQuery, edge_page
from tests.support.deployments import QUICK_OPTIONS, planted_scores


@pytest.mark.parametrize(("query", "total"), [({"alpha": 1}, 1200), ({"search": "nothing"}, 0)])
def test_edges_written_in_slices_are_the_engines_own(query, total):
    result = analyze_scores(planted_scores(30, 40), Options(**QUICK_OPTIONS))
    page = json.loads(edge_page("job", result, EdgePageQuery(page_size=10_000, **query)))
    edges = result.edges(**query).to_dict("records")
    assert page == {"total": total, "items": edges, "next_page_token": None}
