"""Tests of crowds in corridors: speed and flow against density, counterflow, and a wide corner."""

from dataclasses import replace

import numpy as np

from crowdweave.studies.experiments.bench import Bench, Plot
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.corridors import Corridor, State, steady_states
from crowdweave.studies.experiments.tracks import crossing_times, mean_density
from crowdweave.studies.validation.references import SINGLE_FILE_BAND
from crowdweave.studies.validation.rows import Row, between, clearly_under, in_order, information, under
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import USUAL_SPEED

LANE = 0.6  # m, too narrow to overtake in
FILE = Corridor(LANE, 200, [(80, 140)], (10, 30))
RIMEA_SPEED = {"distribution": "uniform", "min": 1.2, "max": 1.4}
CHANCE = 0.02  # m/s by which a standing crowd's speed may seem to rise


def _diagram(bench: Bench, states: list[State], unit: str = "m2", flows: Floats | None = None) -> list[Row]:
    """The flow is density times speed, unless it was counted."""
    density, speed = np.array([(state.density, state.speed) for state in states]).T
    bench.plots.append(Plot(f"density (1/{unit})", "speed (m/s)", {bench.model: (density, speed)}))
    flow = {bench.model: (density, density * speed if flows is None else flows)}
    bench.plots.append(Plot(f"density (1/{unit})", "flow (1/s)" if unit == "m" else "flow (1/(m s))", flow))
    rows, limit = [], None
    for state in states:
        label = f"speed at {state.asked:g}/{unit} (m/s)"
        row = information(label, state.speed) if limit is None else under(label, state.speed, limit)
        rows.append(replace(row, note=f"at {state.density:.2f}/{unit}"))
        limit = state.speed + CHANCE
    return rows


def _slowed(states: list[State], unit: str) -> Row:
    quantity = f"speed at {states[-1].asked:g}/{unit} over that at {states[0].asked:g}"
    return under(quantity, states[-1].speed / states[0].speed, 0.5)


def _in_single_file(bench: Bench, per_metre: list[float], speed: object) -> list[State]:
    found = steady_states(bench, FILE, [count / LANE for count in per_metre], speed)
    return [State(count, state.density * LANE, state.speed) for count, state in zip(per_metre, found, strict=True)]


def fundamental_diagram(bench: Bench, length: float, width: float, until: float) -> list[Row]:
    """A corridor of {length:,} x {width} m is filled with 0.5 to 6 people/m2, who would walk at 1.2 to 1.4 m/s. Density
    and speed are taken from 10 to {until} s in squares of 2 x 2 m, at 45%, 50% and 55% of its length. Then the same is
    done in single file. From 5 people/m2, bodies are 0.3 m wide.

    Speed and flow are plotted against density. Here, speed must also never rise with density, and the densest crowd
    must have under half the speed of the thinnest.
    """
    squares = [(share * length - 1, share * length + 1) for share in (0.45, 0.5, 0.55)]
    corridor = Corridor(width, length, squares, (10, until), measured_width=2, fps=1)
    wide = [steady_states(bench, corridor, [density], RIMEA_SPEED)[0] for density in (0.5, 1, 2, 3, 4, 5, 6)]
    file = _in_single_file(bench, [0.5, 1, 1.5, 2], RIMEA_SPEED)
    return [*_diagram(bench, wide), _slowed(wide, "m2"), *_diagram(bench, file, "m"), _slowed(file, "m")]


def single_file(bench: Bench) -> list[Row]:
    """A lane of 200 x 0.6 m is filled with 0.5 to 1.75 people a metre, all at 1.0, 1.15 or 1.3 m/s.

    Their mean speed lies between the 10th and the 90th percentile of measured single files.
    """
    rows, curves, (densities, low, high) = [], {}, SINGLE_FILE_BAND.T
    for speed in (1.0, 1.15, 1.3):
        states = _in_single_file(bench, [0.5, 0.75, 1, 1.25, 1.5, 1.75], speed)
        curves[f"{speed:g} m/s"] = np.array([s.density for s in states]), np.array([s.speed for s in states])
        for state in states:
            limits = (float(np.interp(state.density, densities, side)) for side in (low, high))
            rows.append(between(f"speed at {state.asked:g}/m, free {speed:g} (m/s)", state.speed, *limits))
    bench.plots.append(Plot("density (1/m)", "speed (m/s)", curves, band=(densities, low, high)))
    return rows


def flow_falls(bench: Bench) -> list[Row]:
    """A corridor of 100 x 2 m is filled with 0.5 to 4.5 people/m2, men aged 30 to 50.

    The flow at the highest density is less than at a moderate one, here by {clearly}.
    """
    speed = {"distribution": "uniform", "min": 0.97, "max": 1.62}
    states = steady_states(bench, Corridor(2), [0.5, 1, 1.5, 2, 3, 4, 4.5], speed)
    flows = [state.density * state.speed for state in states]
    rows = [replace(row, verdict="info", tolerance="") for row in _diagram(bench, states)]
    return [*rows, clearly_under("flow at 4.5/m2 (1/(m s))", flows[-1], max(flows[1:4]))]


def three_zones(bench: Bench) -> list[Row]:
    """A corridor of 60 x 2 m is filled with 60 to 480 people at 1 m/s. The last person of its middle 20 m is timed
    across them. The flow is taken at that zone's far end until then, and its density when that person is halfway.

    Speed and flow are plotted against density. Here, speed must also never rise with the number of people, and the
    densest crowd must have under half the speed of the thinnest.
    """
    counts, found = (60, 120, 240, 360, 480), []
    for count in counts:
        case = Case(max_time=600, fps=2)
        case.add_floor([0, 0, 63, 2])
        case.add_exit([61, 0, 63, 2])
        for x in (0, 20, 40):
            case.add_group([x, 0, x + 20, 2], count // 3, speed=1.0)
        tracks = bench.run(case.table()).tracks
        times, places = min(list(tracks.each())[count // 3 : 2 * count // 3], key=lambda walk: walk[1][0, 0])
        halfway, through = (float(times[np.argmax(places[:, 0] >= x)]) for x in (30, 40))
        flow = (crossing_times(tracks, [[40, 0], [40, 2]]) <= through).sum() / through / 2
        found.append((mean_density(tracks, [20, 0, 40, 2], (halfway, halfway)), (40 - places[0, 0]) / through, flow))
    density, speed, flow = np.array(found).T
    states = [State(count / 120, *own) for count, *own in zip(counts, density.tolist(), speed.tolist(), strict=True)]
    flows = [information(f"flow with {n} people (1/(m s))", own) for n, own in zip(counts, flow, strict=True)]
    return [*_diagram(bench, states, flows=flow), _slowed(states, "m2"), *flows]


def counterflow(bench: Bench) -> list[Row]:
    """Two rooms of 10 x 10 m are joined by a corridor of 10 x 2 m. A hundred men aged 30 to 50 go from the far wall of
    one to the other, against 0, 10, 50 and 100 who come the other way.

    The last of them enters the second room later each time, here by {clearly}, and the streams never lock.
    """
    against, times = (0, 10, 50, 100), []
    for count in against:
        case = Case(max_time=900, fps=2)
        case.add_floor([0, 0, 10, 10], [10, 4, 20, 6], [20, 0, 30, 10])
        case.add_exit([28.5, 0, 30, 10], "east")
        case.add_exit([0, 0, 1.5, 10], "west")
        case.add_group([0, 0, 2.5, 10], 100, "east", profile="imo-men-30-50")
        case.add_group([27.5, 0, 30, 10], count, "west", profile="imo-men-30-50")
        runs = (list(run.tracks.each())[:100] for run in bench.runs(case.table()))
        times.append(np.mean([max(time[np.argmax(place[:, 0] >= 20)] for time, place in walks) for walks in runs]))
    bench.plots.append(Plot("people against them", "last entry (s)", {bench.model: (against, times)}))
    return in_order([f"last entry against {count} (s)" for count in against], times, rising=True)


def wide_corner(bench: Bench) -> list[Row]:
    """500 people of one speed start on 20 x 6 m of each of three ways, 20 m wide: straight on for 44 m, straight on for
    75.4 m, and round a corner whose inner wall is 44 m long.

    The time round the corner lies between the other two.
    """
    case, count = Case(max_time=400, fps=0.5), 500
    case.add_floor([0, 0, 20, 46], [22, 0, 42, 77.4], [44, 0, 64, 54], [64, 34, 76, 54])
    for box in ([0, 44, 20, 46], [22, 75.4, 42, 77.4], [74, 34, 76, 54]):
        case.add_exit(box)
    for x in (0, 22, 44):
        case.add_group([x, 0, x + 20, 6], count, speed=USUAL_SPEED)
    short, long, bent = bench.run(case.table()).finish_time.reshape(3, count).max(axis=1).tolist()
    return [
        information("time on the short straight (s)", short),
        information("time on the long straight (s)", long),
        between("time round the corner (s)", bent, short, long),
    ]
