"""From `--vary` to the scenarios of an ensemble, each checked before anything runs."""

import hashlib
import itertools
import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from crowdweave.engine.run.options import Options
from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import InputError, ScenarioError
from crowdweave.records.ensemble import RUNS
from crowdweave.records.results.outdated import outdated_warnings
from crowdweave.site.scenario.schema import EARLIER_DEFAULT, Calibration, Scenario

_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", re.DOTALL)


@dataclass
class Variant:
    values: dict[str, str]  # by varied key, as the user wrote them
    scenario: Scenario
    text: str  # self-contained
    fingerprint: str
    warnings: list[str]
    outdated: list[str]  # the warnings for a run that a release without doors has made

    def run_name(self, seed: int) -> str:
        """Safe as a file name. The fingerprint keeps apart values that differ only in what is cut out."""
        words = "_".join(re.sub(r"[^A-Za-z0-9.]+", "-", self.values[key]).strip("-.") for key in sorted(self.values))
        return "-".join(filter(None, (words[:60], self.fingerprint[:10], f"seed{seed}")))


def label_of(values: dict[str, str]) -> str:
    return ", ".join(f"{key}={value}" for key, value in values.items())


def fingerprint_of(text: str, default: Calibration | None = None) -> str:
    """Of everything but the seed, and a calibration that is the `default`.

    The order of the tables counts, since the later of two regions wins.
    """
    table = tomllib.loads(text) | {"seed": 0}
    if default and table.get("calibration") == default:
        del table["calibration"]
    return hashlib.sha256(tomli_w.dumps(table).encode()).hexdigest()


def _inherited_calibration(folder: Path) -> Calibration | None:
    """The default with which an earlier release began the ensemble in a folder, if its scenario relied on that."""
    for path in folder.glob(f"{RUNS}/*/scenario.toml"):
        with suppress(OSError, ValueError):
            if "calibration" not in tomllib.loads(path.read_text(encoding="utf-8")):
                return EARLIER_DEFAULT
    return None


def split_values(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{", "(")) - (token in ("]", "}", ")"))
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def _sweeps(vary: Sequence[str], fixed: Sequence[str]) -> dict[str, list[str]]:
    sweeps: dict[str, list[str]] = {}
    for sweep in vary:
        key, _, text = sweep.partition("=")
        key, values = key.strip(), split_values(text)
        if not key or not all(values):
            raise InputError(f"--vary {sweep}: write KEY=A,B, such as groups.visitors.count=500,1000.")
        if key == "seed" or key in fixed:
            raise InputError(f"--vary {sweep}: the ensemble sets {key} itself. See --seeds, --seed and --trajectories.")
        if key in sweeps:
            raise InputError(f"--vary {sweep}: {key} is varied already. Give all its values in one --vary.")
        sweeps[key] = values
    return sweeps


def checked_variants(
    path: Path,
    vary: Sequence[str],
    trajectories: bool,
    allow_commands: bool,
    earlier: Path | None = None,
    settings: Sequence[str] = (),
    **reading: Any,
) -> list[Variant]:
    """The full product of the varied values. With none, that is the scenario alone.

    `earlier` is the folder of an ensemble to go on with, if it has one. `settings` and `reading` go to `prepare`.
    """
    inherited = _inherited_calibration(earlier) if earlier else None
    kept = f"the ensemble was begun with the {inherited} crowd, and keeps it. Add --force to begin anew."
    zeroed = ["output.checkpoint_every", *([] if trajectories else ["output.fps"])]
    sweeps = _sweeps(vary, zeroed)
    variants: dict[str, Variant] = {}
    for choice in itertools.product(*sweeps.values()):
        values = dict(zip(sweeps, choice, strict=True))
        changes = [f"{key}={value}" for key, value in (values | dict.fromkeys(zeroed, "0")).items()]
        title = f"{path} with {label_of(values)}" if values else str(path)
        try:
            prepared = prepare(path, [*settings, *changes], on_a_cluster=True, calibration=inherited, **reading)
            Options(allow_commands=allow_commands).check(prepared.plugins)
            source = prepared.layout.venue.source
            if trajectories and not source.scenario.output.fps:
                raise ScenarioError("output.fps", "--trajectories needs frames. Set it above 0.")
        except ScenarioError as error:
            error.file = title
            raise
        except InputError as error:
            raise InputError(f"{title}: {error}") from None
        mark = fingerprint_of(source.text, inherited)
        if mark in variants:
            raise InputError(f"{title} is the same scenario as with {label_of(variants[mark].values)}. Remove one.")
        warnings = prepared.layout.warnings + [f"calibration: {kept}"] * (source.scenario.calibration == inherited)
        outdated = outdated_warnings(prepared.layout.venue)
        variants[mark] = Variant(values, source.scenario, source.text, mark, warnings, outdated)
    return list(variants.values())
