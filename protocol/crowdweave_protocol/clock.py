"""Time as whole ticks. Summed floats drift, and 0.3 / 0.1 is not 3."""

from typing import TypeAlias

Ticks: TypeAlias = int

TICKS_PER_SECOND = 1_000_000


def ticks(time: float) -> Ticks:
    """A time in seconds as the nearest whole number of microseconds."""
    return round(time * TICKS_PER_SECOND)


def seconds(time: Ticks) -> float:
    """A time in ticks as seconds."""
    return time / TICKS_PER_SECOND


def steps_due(round_number: int, coupling_step: Ticks, model_step: Ticks) -> int:
    """Model steps that end within one coupling round, counted from 1 (Biedermann et al. 2014, eq. 2).

    The paper rounds the first term up, which gains a step in most rounds.
    """
    return round_number * coupling_step // model_step - (round_number - 1) * coupling_step // model_step


def clock_after(time: Ticks, model_step: Ticks) -> Ticks:
    """Where a model's clock stands once it has reached `time`.

    That is the steps due so far, and one look-ahead step if they fall short. It counts toward the next round.
    """
    due = steps_due(1, time, model_step) * model_step
    return due if due == time else due + model_step
