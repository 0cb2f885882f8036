"""How far an analysis has come."""

from collections.abc import Callable

from pydantic import BaseModel, Field


class Progress(BaseModel, frozen=True):
    """The stage under way, and the share of the whole analysis that is done."""

    stage: str = Field(
        description="What is being done: reading, pooling, permuting, fitting, resampling, "
        "testing, or following over time."
    )
    done: int = Field(description="Steps of this stage that are finished.")
    total: int = Field(description="Steps of this stage; a search may raise it as it goes.")
    fraction: float = Field(ge=0, le=1, description="Share of the whole analysis; never falls.")
    estimated_cpu_seconds: float | None = Field(
        default=None, description="The whole analysis's processor time, once its inputs are read."
    )


# An exception raised by the callback stops the analysis and reaches the caller: that is cancel.
ProgressCallback = Callable[[Progress], None]
StepCallback = Callable[[int, int], None]


def part(step: StepCallback, number: int, n_parts: int) -> StepCallback:
    """The steps of one of a stage's equal parts."""
    return lambda done, total: step(number * total + done, n_parts * total)


class ProgressMeter:
    """Turns the steps of weighted stages into one rising fraction."""

    def __init__(self, weights: dict[str, float], callback: ProgressCallback | None) -> None:
        self._weights = weights
        self._callback = callback
        self._fraction, self._stage = 0.0, ""
        self.estimated_cpu_seconds: float | None = None

    def stage(self, name: str, n_steps: int | None = None) -> StepCallback:
        """Announce a stage if it is new, and return the callback for its (done, total) steps.

        They are reported out of `n_steps`, if the user knows the stage by such a number.
        """
        weights = list(self._weights.values())
        before = sum(weights[: list(self._weights).index(name)])

        def step(done: int, total: int) -> None:
            reached = (before + self._weights[name] * done / total) / sum(weights)
            self._fraction = min(1.0, max(self._fraction, reached))
            if n_steps:
                done, total = done * n_steps // total, n_steps
            if self._callback:
                self._callback(
                    Progress(
                        stage=name,
                        done=done,
                        total=total,
                        fraction=self._fraction,
                        estimated_cpu_seconds=self.estimated_cpu_seconds,
                    )
                )

        if name != self._stage:
            self._stage = name
            step(0, 1)
        return step
