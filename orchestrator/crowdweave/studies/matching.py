"""Fitting a scenario's other models to one of them, by measuring each through real runs."""

import tomllib
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from crowdweave.base.text import read_text
from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import CrowdweaveError, InputError, naming
from crowdweave.records.results.folder import replacing
from crowdweave.records.results.measures import flow_of
from crowdweave.site.choice.matches import Pair
from crowdweave.site.scenario.calibration import calibrated
from crowdweave.site.scenario.distributions import Speed
from crowdweave.site.scenario.editing import with_values
from crowdweave.site.scenario.models import model_named
from crowdweave.site.scenario.schema import COARSE, Auto, Calibration
from crowdweave.studies.experiments.bench import AS_GIVEN, Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.corridors import Corridor, queue_states, steady_states
from crowdweave.studies.experiments.doors import door_flows
from crowdweave.studies.experiments.tracks import Unmeasurable
from crowdweave_protocol import Model
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import JAM_DENSITY

DENSITIES = np.array([0.3, 0.6, 1, 1.5, 2, 2.5, 3.25, 4])  # people/m2
JAMS = (JAM_DENSITY, 7.0)  # between which a table ends
WIDTH = 6.0  # m of the corridors
DESIGN, DOORS = "design", (1.2, 2.0)  # what `--to` takes for the design crowd, and the m of its doors
ROUNDS, CLOSE_ENOUGH = 4, 0.01
STANDING, STILL = 0.1, 0.001  # shares of the free speed: below which a crowd is a queue, and at which a table has none


class Relation(NamedTuple):
    speeds: Floats  # m/s at DENSITIES
    discharge: float  # people/(m s) who walk away from a dense crowd
    at_doors: bool = False  # whether that is through doors, and not along a wide corridor
    queues: tuple[tuple[float, float], ...] = ()  # densities and shares of the free speed, from the thinnest

    def measure(self, bench: Bench, speed: dict[str, Any]) -> float:
        return float(door_flows(bench, DOORS, speed=speed).mean()) if self.at_doors else _discharge(bench, speed)


def _speeds(bench: Bench, speed: dict[str, Any]) -> Floats:
    states = steady_states(bench, Corridor(WIDTH), DENSITIES.tolist(), speed)
    return np.asarray(np.interp(DENSITIES, [state.density for state in states], [state.speed for state in states]))


def _discharge(bench: Bench, speed: dict[str, Any]) -> float:
    """The flow out of a dense crowd. It lies under the top of the diagram where a model's jams are slow to clear."""
    case, corridors, count = Case(max_time=600, fps=0), 4, round(2.7 * WIDTH * 36)
    for y in (number * (WIDTH + 3) for number in range(corridors)):
        case.add_floor([0, y, 48, y + WIDTH])
        case.add_exit([46, y, 48, y + WIDTH])
        case.add_group([0, y, 36, y + WIDTH], count, speed=speed)
    finished = bench.run(case.table()).finish_time.reshape(corridors, count)
    return float(np.mean([flow_of(times)["flow"] for times in finished]) / WIDTH)


def _table(shares: Floats, queues: Sequence[tuple[float, float]]) -> list[list[float]]:
    """Shares of the free speed as a diagram. It ends where the last two rows point to.

    Where `queues` take the last rows' place, people stand from that density on, but a denser crowd can still be let in.
    """
    kept = np.less(DENSITIES, queues[0][0] - 0.5 if queues else np.inf)
    densities, shares = np.vstack([np.column_stack([DENSITIES, shares])[kept], *queues]).T
    shares = np.minimum.accumulate(np.clip(shares, 0.01, 1))
    left = shares[-1] * (densities[-1] - densities[-2]) / max(shares[-2] - shares[-1], 1e-6)
    rows = [[0.0, 1.0], *np.column_stack([densities.round(2), shares.round(4)]).tolist()]
    if queues:
        return [*rows, [round(float(densities[-1] + np.clip(left, 0.05, 0.5)), 2), STILL], [JAMS[0], 0.0]]
    return [*rows, [round(float(np.clip(densities[-1] + 2 * left, *JAMS)), 2), 0.0]]


def _with_queues(bench: Bench, target: Relation, speed: dict[str, Any]) -> Relation:
    """For a crowd that comes to a stand within the table. A field's queue is as dense as these rows say."""
    free = Speed(**speed).average
    if target.speeds[-1] > STANDING * free:
        return target
    queues = tuple((state.density, state.speed / free) for state in queue_states(bench, speed))
    densities = [density for density, _ in queues]
    usable = np.diff([DENSITIES[-4], *densities, JAMS[0] - 0.5]).min() > 0.02
    return target._replace(queues=queues) if usable else target


def _set(bench: Bench, model: type[Model], key: str, value: Any) -> None:
    """Set the fitted parameter. If the model refuses it, shorten the step, or else drop the parameter in its way."""
    dt = model.parameters.model_validate(bench.params).dt
    steps = [{}, *({"dt": round(share * dt, 6)} for share in (0.8, 0.5, 0.25))]
    for dropped, step in product([None, *bench.params], steps):
        params = {name: kept for name, kept in bench.params.items() if name != dropped} | step | {key: value}
        try:
            model.parameters.model_validate(params)
        except ValidationError:
            continue
        if dropped is not None:
            bench.tell(f"Warning: {model.name} loses its {dropped}, which does not go with the fitted {key}.")
        if step:
            bench.tell(f"Warning: {model.name} gets dt = {step['dt']:g}, to be stable with the fitted {key}.")
        bench.params = params
        return
    raise Unmeasurable(f"{model.name} refuses {key} = {value}")


def _fit_diagram(bench: Bench, model: type[Model], key: str, target: Relation, speed: dict[str, Any]) -> float:
    """Correct a table once for what the model makes of it, then scale its crowded part to the right discharge."""
    shares = target.speeds / Speed(**speed).average
    _set(bench, model, key, _table(shares, target.queues))
    shares = shares * np.clip(target.speeds / np.maximum(_speeds(bench, speed), 0.01), 0.75, 1.33)
    crowded = np.clip((DENSITIES - 0.6) / 0.9, 0, 1)
    for _ in range(ROUNDS):
        _set(bench, model, key, _table(shares, target.queues))
        if abs((found := target.measure(bench, speed)) / target.discharge - 1) < CLOSE_ENOUGH:
            break
        shares = shares * (target.discharge / found) ** crowded
    return found


def _fit_number(bench: Bench, model: type[Model], key: str, target: Relation, speed: dict[str, Any]) -> float:
    """Search one parameter for the right discharge, by secants."""
    field = model.parameters.model_fields[key]
    low, high = (next(getattr(rule, side) for rule in field.metadata if hasattr(rule, side)) for side in ("ge", "le"))
    value = float(getattr(model.parameters.model_validate(bench.params), key))
    tried: list[tuple[float, float]] = []
    for _ in range(ROUNDS + 1):
        _set(bench, model, key, round(value, 4))
        tried.append((value, target.measure(bench, speed)))
        if abs(tried[-1][1] / target.discharge - 1) < CLOSE_ENOUGH:
            break
        if len(tried) == 1:
            value = 1.2 * value or (high - low) / 4
        else:
            (x0, y0), (x1, y1) = tried[-2:]
            value = float(np.clip(x1 + (target.discharge - y1) * (x1 - x0) / (y1 - y0 + 1e-9), x1 / 2, x1 * 2))
        value = min(high, max(low, value))
    value, found = min(tried, key=lambda pair: abs(pair[1] - target.discharge))
    _set(bench, model, key, round(value, 4))
    return found


def _model_tables(table: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Every part of a scenario that names a model, by its dotted key."""
    parts = {f"regions.{name}": region for name, region in table["regions"].items()}
    parts |= {f"swaps.{number}": swap for number, swap in enumerate(table.get("swaps", []))}
    return parts | ({"zoom": table["zoom"]} if "zoom" in table else {})


def _relation(bench: Bench, speed: dict[str, Any]) -> Relation:
    found = Relation(_speeds(bench, speed), _discharge(bench, speed))
    speeds = ", ".join(f"{v:.2f} m/s at {rho:g}" for rho, v in zip(DENSITIES, found.speeds, strict=True))
    bench.tell(f"{bench.model}: {speeds} per m2")
    bench.tell(f"{bench.model}: {found.discharge:.2f} people/(m s) leave a dense crowd")
    return found


def _fitted(bench: Bench, model: type[Model], target: Relation, speed: dict[str, Any]) -> dict[str, Any]:
    assert model.matched_by
    fit = _fit_number if model.parameters.model_fields[model.matched_by].annotation is float else _fit_diagram
    found = fit(bench, model, model.matched_by, target, speed)
    error = found / target.discharge - 1
    bench.tell(f"{model.name}: {found:.2f} people/(m s) ({error:+.1%}) with its {model.matched_by} fitted")
    return bench.params


def measure_pair(pair: Pair, tell: Callable[[str], None]) -> dict[str, Any]:
    """The parameters of the coarse model of `--auto`."""
    tell(f"Matching {pair.coarse} to {pair.detail}. This is done once, and kept in {pair.path}.")
    speed = {"mean": pair.speed, "sd": (Speed().sd or 0) * pair.speed / Speed().average}
    coarse = Bench(pair.coarse, dict(pair.coarse_params), 1, tell, AS_GIVEN)
    try:
        detail = Bench(pair.detail, pair.detail_params, 1, tell, AS_GIVEN)
        target = _with_queues(detail, _relation(detail, speed), speed)
        return _fitted(coarse, model_named(pair.coarse, "auto.coarse"), target, speed)
    except Unmeasurable as error:
        mend = f"Give regions.{COARSE}.params yourself, or draw the regions"
        raise CrowdweaveError(f"A model could not be measured: {error}. {mend}.") from None


def _fit_all(
    table: dict[str, Any], calibration: Calibration, to: str, speed: dict[str, Any], tell: Callable[[str], None]
) -> None:
    parts = _model_tables(table)
    own: dict[str, Any] = next((part.get("params", {}) for part in parts.values() if part.get("model") == to), {})
    if to == DESIGN:
        bench = Bench(Auto().detail, {}, 1, tell, calibration := "design")
        target = Relation(_speeds(bench, speed), float(door_flows(bench, DOORS, speed=speed).mean()), at_doors=True)
        table["calibration"] = calibration
    else:
        target = _relation(Bench(to, own, 1, tell, calibration), speed)
    fitted: dict[str, dict[str, Any]] = {}
    for key, part in parts.items():
        if part.get("model") == to:
            continue
        model = model_named(part["model"], key) if "model" in part else None
        if model and to == DESIGN and model.design_params(part.get("params", {})) is not None:
            continue
        if model is None or model.matched_by is None:
            tell(f"Warning: {key} stays as it is: its model names no parameter to fit.")
            continue
        if (before := repr((model.name, part.get("params")))) not in fitted:
            params = calibrated(model.name, dict(part.get("params", {})), calibration)
            fitted[before] = _fitted(Bench(model.name, params, 1, tell, AS_GIVEN), model, target, speed)
        part["params"] = fitted[before]


def match(path: Path, to: str, out: Path, force: bool, tell: Callable[[str], None]) -> None:
    """Write the scenario with its other models fitted to `to`, for the speeds of its largest group."""
    with naming(Path("--to")):
        model_named(Auto().detail if to == DESIGN else to, "")
    if out.is_dir() or (out.exists() and not force):
        raise InputError(f"{out} is there already. Add --force to replace it, or choose another --out.")
    source = prepare(path, measure=partial(measure_pair, tell=tell)).layout.venue.source
    text, table = read_text(path, "", lambda _: None), tomllib.loads(source.text)
    speed = max(source.scenario.groups.values(), key=lambda group: group.count).speeds.model_dump(exclude_unset=True)
    try:
        _fit_all(table, source.scenario.calibration, to, speed, tell)
    except Unmeasurable as error:
        raise CrowdweaveError(f"A model could not be measured: {error}") from None
    with replacing(out) as draft:
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(f"# Fitted to {to} by `crowdweave match`.\n{with_values(text, table)}", encoding="utf-8")
