import json

import pytest

from bisbm_engine import Options, analyze_scores
from bisbm_engine.present.documents import EdgeQuery
from bisbm_engine.present.exports import edges_csv
from service.paging import EdgePageQuery, csv_pieces, edge_page
from tests.support.deployments import QUICK_OPTIONS, planted_scores


@pytest.mark.parametrize(("query", "total"), [({"alpha": 1}, 1200), ({"search": "nothing"}, 0)])
def test_edges_written_in_slices_are_the_engines_own(query, total):
    result = analyze_scores(planted_scores(30, 40), Options(**QUICK_OPTIONS))
    whole = b"".join(edges_csv(result, EdgeQuery(**query)))
    assert b"".join(csv_pieces(result, EdgeQuery(**query))) == whole
    page = json.loads(edge_page("job", result, EdgePageQuery(page_size=10_000, **query)))
    edges = result.edges(**query).to_dict("records")
    assert page == {"total": total, "items": edges, "next_page_token": None}
