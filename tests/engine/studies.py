"""Studies made straight from arrays, for the stages after preparing."""

from bisbm_engine import Options
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.study import Design, Features, Measurements, Study


def study_of(x, y, **design):
    samples = [str(number) for number in range(len(x))]
    tables = [
        Measurements(Options().for_table(role), values, samples, Features([]))
        for role, values in zip(ROLES.values(), (x, y), strict=True)
    ]
    return Study(tables, Design(**design))
