"""A run folder as the report reads it. Whatever an earlier release or a killed run did not write is None."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from crowdweave.errors import InputError, Mistakes, ScenarioError, naming
from crowdweave.records.results.density import Density, read_density
from crowdweave.records.results.events import FILE, Event, read_events
from crowdweave.records.results.outdated import outdated_warnings
from crowdweave.records.results.provenance import described_instance
from crowdweave.records.results.summary import predates_doors, read_summary
from crowdweave.site.coupling.layout import instances_of
from crowdweave.site.scenario.models import model_named
from crowdweave.site.scenario.reader import read_scenario
from crowdweave.site.scenario.validation import validated
from crowdweave.site.venue.assembly import build_venue
from crowdweave.site.venue.doors import with_doors
from crowdweave.site.venue.venue import Venue


@dataclass
class RunRecord:
    folder: Path
    summary: dict[str, Any]
    venue: Venue
    models: list[dict[str, Any]]  # as in the summary; `space` is None where it is not known
    density: Density | None
    events: list[Event]  # those that did something

    def table(self, name: str) -> dict[str, Any] | None:
        """A Parquet file's columns as NumPy arrays."""
        if not (path := self.folder / f"{name}.parquet").is_file():
            return None
        table = pq.ParquetFile(path).read(use_threads=False)
        return {column: table[column].to_numpy() for column in table.column_names}


def read_venue(folder: Path) -> Venue:
    with naming(folder / "scenario.toml"):
        venue = build_venue(read_scenario(folder / "scenario.toml"), mistakes := Mistakes())
        mistakes.raise_any()
    return venue


def read_outcome(path: Path, known_format: int) -> dict[str, Any]:
    outcome: dict[str, Any] = json.loads(path.read_bytes())
    if outcome["format"] > known_format:
        raise InputError(f"{path}: this release reads format {known_format}, not {outcome['format']}. Upgrade it.")
    return outcome


def unknown_model(region: str, model: str, start: float = 0.0) -> dict[str, Any]:
    return {"region": region, "model": model, "start": start, "step": None, "space": None, "cell": 0.0}


def _models_as_installed(venue: Venue, summary: dict[str, Any]) -> list[dict[str, Any]]:
    """For a summary that does not describe its models. No program of the scenario's is started."""
    models = []
    for instance, region in instances_of(venue.scenario).items():
        if instance.tile:
            continue
        name = region.model or summary["regions"].get(instance.region, {}).get("model", "a program")
        models.append(unknown_model(instance.region, name, instance.start / 1e6))
        with suppress(ScenarioError):
            model = model_named(region.model or "", instance.key)
            models[-1] = described_instance(
                instance, model.declare(validated(model.parameters, region.params, instance.key))
            )
    return models


def read_run(folder: Path, venue: Venue | None) -> RunRecord:
    summary = read_summary(folder)
    if folder.resolve().name == "best" and (folder.resolve().parent / "optimize.json").is_file():
        summary["guided"] = True
    venue = venue or read_venue(folder)
    if predates_doors(summary):
        summary["warnings"] += outdated_warnings(with_doors(venue, to_run=False))
    models = summary.get("models") or _models_as_installed(venue, summary)
    events = read_events(folder) if (folder / FILE).is_file() else []
    events = [event for event in events if event.action.do != "expect"]
    return RunRecord(folder, summary, venue, models, read_density(folder, venue), events)
