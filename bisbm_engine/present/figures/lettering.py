"""Text in figures that are laid out in inches: its measured size, and names that fit a width."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from bisbm_engine.present.figures.labels import distinct, short, visible, wrapped

_SPACING = 1.15
_MOST_LINES, _MOST_NAMES = 2, 3
_FEWEST_LETTERS, _MOST_LETTERS = 8, 60


@lru_cache(maxsize=4096)
def _ems(letter: str) -> float:
    """Between bars, since a space by itself measures nothing."""
    font, measure = FontProperties(size=100), text_to_path.get_text_width_height_descent
    return (measure(f"|{letter}|", font, False)[0] - measure("||", font, False)[0]) / 100


def width_of(texts: Iterable[str], points: float) -> float:
    """Of the longest line, in inches."""
    lines = (line for text in texts for line in text.split("\n"))
    return max((sum(map(_ems, line)) for line in lines), default=0) * points / 72


def height_of(text: str, points: float) -> float:
    return (text.count("\n") + 1) * _SPACING * points / 72


def fitted(names: Iterable[str], inches: float, points: float) -> dict[str, str]:
    """A label for each name: on two lines if one is too short, and cut only if two are."""
    names = list(dict.fromkeys(names))

    def fits(label: str) -> bool:
        return width_of([label], points) <= inches

    for length in range(min(int(inches * 72 / points / 0.5), _MOST_LETTERS), _FEWEST_LETTERS, -1):
        cut = distinct(names, _MOST_LINES * length)
        labels = {name: own if fits(own) else _broken(own, length) for name, own in cut.items()}
        if all(map(fits, labels.values())):
            return labels
    cut = distinct(names, _MOST_LINES * _FEWEST_LETTERS)
    return {name: wrapped(own, _FEWEST_LETTERS) for name, own in cut.items()}


def cut_to(names: Sequence[str], inches: float, points: float) -> str:
    """On one line: the whole names that fit, or the first cut short, and a count of the rest."""

    def line(shown: Sequence[str]) -> str:
        return ", ".join(shown) + f" +{len(names) - len(shown):,}" * (len(shown) < len(names))

    whole = [visible(name) for name in names[:_MOST_NAMES]]
    tries = chain(
        (line(whole[:count]) for count in range(len(whole), 0, -1)),
        (line([short(name, n)]) for name in names[:1] for n in range(_MOST_LETTERS, 3, -1)),
    )
    return next((text for text in tries if width_of([text], points) <= inches), "")


def _broken(text: str, length: int) -> str:
    """One that is too wide for its number of letters is broken all the same."""
    return wrapped(text, min(length, len(text) - 1))


def write(figure: Figure, x: float, y: float, text: str, points: float, **look: Any) -> None:
    """Centred on `y`. Both places are in inches, from the lower left corner."""
    if text:
        usual: dict[str, Any] = {"va": "center", "size": points, "linespacing": _SPACING}
        figure.text(x, y, text, transform=figure.dpi_scale_trans, **usual | look)


def shared_out(wanted: list[float], room: float) -> list[float]:
    """Widths for several columns of names. None is narrowed while another is wider."""
    limit = room
    for at, width in enumerate(sorted(wanted)):
        limit = room / (len(wanted) - at)
        if width > limit:
            break
        room -= width
    return [min(width, limit) for width in wanted]
