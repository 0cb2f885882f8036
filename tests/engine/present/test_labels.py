"""Names that are cut to fit stay apart, and say what they can."""

from hypothesis import given
from hypothesis import strategies as st

from bisbm_engine.core.wording import q_value_is
from bisbm_engine.present.figures.labels import distinct, short, wrapped

PARTS = st.text("ab 1_-", max_size=30)


@given(PARTS, st.lists(PARTS, min_size=2, max_size=6, unique=True), PARTS, st.integers(6, 40))
def test_different_names_never_share_a_label(start, middles, end, length):
    labels = distinct([start + middle + end for middle in middles], length)
    assert len(set(labels.values())) == len(middles)
    assert all(len(label) <= length or label == text for text, label in labels.items())


@given(PARTS, st.integers(4, 20))
def test_wrapping_loses_no_letter(text, length):
    lines = wrapped(text, length).split("\n")
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")
    assert max(map(len, lines)) <= length + 2


def test_a_label_keeps_the_part_that_tells():
    doses = [f"antibiotic {dose} mg twice daily" for dose in (10, 50)]
    assert [*distinct(doses, 14).values()] == ["ant…10 m…daily", "ant…50 m…daily"]
    assert short("unclassified Lachnospiraceae", 20) == "uncl…Lachnospiraceae"
    assert (q_value_is(0.0), q_value_is(0.0123)) == ("q < 1e-300", "q = 0.012")
