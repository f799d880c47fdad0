from hypothesis import given
from hypothesis import strategies as st

from crowdweave_protocol.clock import clock_after, seconds, steps_due, ticks

steps = st.integers(1_000, 2_000_000)


def test_eq_2_gives_2500_fine_steps_for_1000_coarse_ones():
    due = [steps_due(n, ticks(0.25), ticks(0.1)) for n in range(1, 1001)]
    assert due == [2, 3] * 500 and sum(due) == 2500


def test_three_tenths_always_hold_three_steps_of_a_tenth():
    assert {steps_due(n, ticks(0.3), ticks(0.1)) for n in range(1, 1001)} == {3}


@given(steps, steps, st.integers(1, 200))
def test_no_step_is_gained_or_lost(coarse, fine, rounds):
    assert sum(steps_due(n, coarse, fine) for n in range(1, rounds + 1)) == rounds * coarse // fine


@given(st.integers(0, 10**12), steps)
def test_a_model_looks_ahead_by_less_than_one_step(time, step):
    clock = clock_after(time, step)
    assert clock % step == 0 and time <= clock < time + step
    assert clock_after(clock, step) == clock


@given(st.integers(0, 10**13))
def test_ticks_survive_being_seconds(time):
    assert ticks(seconds(time)) == time
