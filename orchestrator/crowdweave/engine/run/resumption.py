"""Going on with a run from its last checkpoint."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from crowdweave.engine.control.replay import Replay
from crowdweave.engine.hub.checkpoint import OPEN_TO_CHANGE, Checkpoint, fingerprint, has_fingerprint, read_checkpoint
from crowdweave.engine.run.migration import earlier_places
from crowdweave.engine.run.options import Options
from crowdweave.engine.run.preparation import Prepared, prepare, prepare_source
from crowdweave.engine.run.runner import Run
from crowdweave.errors import InputError, ScenarioError, naming
from crowdweave.records.results.folder import held_folder
from crowdweave.records.results.outdated import outdated_warning
from crowdweave.records.results.summary import read_summary
from crowdweave.site.scenario.reader import read_scenario
from crowdweave_protocol import seconds, ticks


def _prepared(
    folder: Path, settings: Sequence[str], checkpoint: Checkpoint, summary: dict[str, Any], on_a_cluster: bool
) -> Prepared:
    """An exit that an earlier release took for a place stays one if the run cannot go on with it as a door."""
    path, home = folder / "scenario.toml", Path(checkpoint.home) if Path(checkpoint.home).is_dir() else folder.parent
    with naming(path):
        source = read_scenario(path, settings, home=home)
    if not has_fingerprint(source.scenario, checkpoint.fingerprint):
        allowed = f"Only these may change: {', '.join(OPEN_TO_CHANGE)} and a region's `remote`."
        raise InputError(f"{path}: this is not the scenario that the run began with. {allowed}")
    try:
        return prepare_source(path, source, home, on_a_cluster)
    except ScenarioError:
        if not checkpoint.earlier or not (places := earlier_places(checkpoint.earlier, summary, source.scenario)):
            raise
    prepared = prepare(path, [*settings, *(f"exits.{name}.kind=place" for name in places)], None, home, on_a_cluster)
    prepared.layout.warnings += map(outdated_warning, places)
    return prepared


def resume(folder: Path, settings: Sequence[str] = (), **options: Any) -> dict[str, Any]:
    """Finish a run and return its summary. One that is over already is left as it is."""
    chosen = Options(**options)
    read_summary(folder)
    with held_folder(folder):
        summary = read_summary(folder)
        if summary["status"] == "finished" or (summary["status"] == "time-limit" and not settings):
            more = "" if summary["status"] == "finished" else " To go further, add --set max_time=SECONDS."
            chosen.listener.notice(f"The run in {folder} is over.{more}")
            return summary
        checkpoint = read_checkpoint(folder)
        prepared = _prepared(folder, settings, checkpoint, summary, bool(chosen.reach.scheduler))
        checkpoint.fingerprint = fingerprint(scenario := prepared.layout.venue.scenario)
        if ticks(scenario.max_time) <= checkpoint.time:
            raise InputError(f"max_time: the checkpoint is at {seconds(checkpoint.time):g} s. Give a later time.")
        if Replay.name in checkpoint.supervisors:
            chosen.supervisors.append(replay := Replay())
            replay.restore(checkpoint.supervisors[Replay.name])
        run = Run(prepared, folder, chosen, checkpoint)
        chosen.listener.notice(f"Going on from {seconds(checkpoint.time):g} s.")
        return run.carry_out()
