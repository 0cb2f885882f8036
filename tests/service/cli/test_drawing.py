from dataclasses import replace
from unittest import mock

from bisbm_engine import Options, analyze
from bisbm_engine.present.exports import draw_pictures
from bisbm_engine.present.figures import drawing
from bisbm_engine.simulate import simulate
from service.cli.drawing import drawing_in_two


def test_other_processes_draw_every_figure_just_as_this_one_would():
    study = simulate("factors_strong", n_rows=12, n_columns=16)
    result = analyze(study.inputs, Options(permutations=20))
    assert result.summary.n_discoveries
    with drawing_in_two() as draw, mock.patch.object(drawing, "draw", side_effect=AssertionError):
        draw(result)
        pictures = draw_pictures(result, None, None)
    assert pictures == draw_pictures(replace(result), None, None)
