"""The time points along the foot of a drawing."""


def test_a_long_label_does_not_move_a_short_one_from_its_tick(page, site):
    page.goto(site.api.url)
    places = page.evaluate(
        """async () => {
          const { timeLabels } = await import('./web/result/time/axis.js');
          const shown = timeLabels(['0', 'end of treatment'], (k) => 10 + 580 * k, 0, 600);
          return shown.map(([, text]) => Number(text.getAttribute('x')));
        }"""
    )
    assert places[0] == 10
    assert places[1] < 560
