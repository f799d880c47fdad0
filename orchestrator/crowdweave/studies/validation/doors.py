"""What doors of several widths pass."""

from dataclasses import replace

from crowdweave.site.scenario.models import model_named
from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.doors import door_flows
from crowdweave.studies.experiments.tracks import mean_density
from crowdweave.studies.validation.references import DOOR_FLOWS, LABORATORY_DOORS, OTHER_DOORS
from crowdweave.studies.validation.rows import Row, between, compared, information, under

DOOR_WIDTHS = (1.2, 1.6, 2.0, 3.0, 4.0)  # m
FLOW_RANGES = {"laboratory": (1.2, 2.5), "design": (1.1, 1.33)}  # people/(m s)
STANDING = 5.0  # people/m2


def _published(width: float) -> str:
    values = [
        f"{source}: {door.flows[0]:g} to {door.flows[1]:g}"
        for source, door in DOOR_FLOWS.items()
        if door.widths[0] <= width <= door.widths[1]
    ]
    return "; ".join(values + ([f"Jülich: {LABORATORY_DOORS[width]:.2f}"] if width in LABORATORY_DOORS else []))


def thin_doors(bench: Bench) -> list[Row]:
    limits = FLOW_RANGES[bench.calibration]
    return [
        replace(between(f"flow through {width:g} m (1/(m s))", flow, *limits), at=width, note=_published(width))
        for width, flow in zip(DOOR_WIDTHS, door_flows(bench, DOOR_WIDTHS).tolist(), strict=True)
    ]


def other_series(bench: Bench) -> list[Row]:
    """Series that no model was fitted to. Their geometry is not known, so this compares and does not judge."""
    widths = sorted({width for series in OTHER_DOORS.values() for width in series})
    flows = dict(zip(widths, (door_flows(bench, widths) * widths).tolist(), strict=True))
    return [
        compared(f"{source}: flow through {width:g} m (1/s)", flows[width], measured)
        for source, series in OTHER_DOORS.items()
        for width, measured in series.items()
    ]


def _standing_queue(bench: Bench) -> float:
    """The densest square of 2 x 2 m among 600 people who have stood at a shut exit for a while."""
    case = Case(max_time=70, fps=0.5)
    case.add_floor([0, 0, 30, 10])
    case.add_exit([29.9, 4, 30, 6], closed=[[0, 100]])
    case.add_group([4, 0, 29, 10], 600)
    tracks = bench.run(case.table(), to_the_end=False).tracks
    return max(mean_density(tracks, [x, y, x + 2, y + 2], (60, 68)) for x in range(16, 30, 2) for y in range(0, 10, 2))


def design(bench: Bench) -> list[Row]:
    """The flows that the design crowd is fitted to. A queue fills a model's cells, so that is not judged."""
    widths = (1.0, 1.5, 2.0, 3.0, 4.0)
    model = model_named(bench.model, "--model")
    has_cells = model.declare(model.parameters.model_validate(bench.params)).cell > 0
    quantity, density = "density of a standing queue (1/m2)", _standing_queue(bench)
    return [
        *(
            between(f"flow through {kind} of {width:g} m (1/(m s))", flow, *FLOW_RANGES["design"])
            for kind, as_exits in (("a door", False), ("an exit", True))
            for width, flow in zip(widths, door_flows(bench, widths, as_exits).tolist(), strict=True)
        ),
        information(quantity, density) if has_cells else under(quantity, density, STANDING),
    ]
