"""The colours of the page and of the files. Hues are Okabe and Ito's, safe for the colour-blind."""

from pydantic import BaseModel, Field

BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7"
# Each is the furthest, in CIELAB, from those before it and from the grey of a missing value.
_FURTHER = (
    "#551199 #ee0055 #66cc33 #773322 #334400 #ff77ff #ffaa88 #0077ff #cc0088 #662266 #aacc77 "
    "#bbaaff #227700 #005544 #55cccc #997744 #990044 #990000 #ff7788 #334499 #9966dd #00cc77 "
    "#ff5544 #aa11aa #aacc00 #228899 #668855 #8877aa #ccbb88 #4499ff #cc6644 #663344 "
)


class Palette(BaseModel, frozen=True):
    scores: list[str] = Field(description="From the lowest score to the highest, at `score_stops`.")
    score_stops: list[float]
    categories: list[str] = Field(description="For a column's levels. Past the last, they repeat.")
    groups: list[str] = Field(description="With `compare`: as the scores that favour each group.")
    numbers: list[str] = Field(description="For a numeric column, evenly from low to high.")
    missing: str
    faded: float = Field(description="The opacity of what is no discovery.")


PALETTE = Palette(
    scores=["#053a66", BLUE, "#ffffff", VERMILION, "#6e2300"],
    score_stops=[0, 0.2, 0.5, 0.8, 1],
    categories=[
        *(BLUE, ORANGE, GREEN, PURPLE, "#56b4e9", VERMILION, "#1c2733", "#a39400"),
        *_FURTHER.split(),
    ],
    groups=[VERMILION, BLUE],
    numbers=["#440154", "#31688e", "#35b779", "#d8c800"],
    missing="#8c8c8c",
    faded=0.22,
)
