"""A job's design in a few words."""

from bisbm_engine import Options
from service.http.schemas import _design


def test_a_comparison_is_not_said_to_be_within_subjects():
    compare = {"column": "time", "first": ["after"], "second": ["before"]}
    assert _design(Options(subject="patient")) == "within patient"
    paired = Options(subject="patient", compare=compare)
    assert _design(paired) == "time: after vs before; by patient"
