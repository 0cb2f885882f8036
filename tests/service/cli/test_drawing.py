from dataclasses import replace
from unittest import mock

from bisbm_engine.present.figures import FIGURES, drawing, render_figure
from service.cli.drawing import drawing_in_two
from tests.engine.present.samples import sample


def test_a_second_process_draws_three_figures_just_as_this_one_would():
    result = replace(sample("gaps_and_outliers"))
    with drawing_in_two() as draw, mock.patch.object(drawing, "draw", wraps=drawing.draw) as own:
        draw(result)
        figures = {name: render_figure(result, name, "png") for name in FIGURES}
    assert own.call_count == len(FIGURES) - 3
    assert figures["heatmap"] == render_figure(replace(result), "heatmap", "png")
