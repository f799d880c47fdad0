"""Going on with a run from its last checkpoint."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from crowdweave.engine.control.replay import Replay
from crowdweave.engine.hub.checkpoint import OPEN_TO_CHANGE, has_fingerprint, read_checkpoint
from crowdweave.engine.run.options import Options
from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.runner import Run
from crowdweave.errors import InputError
from crowdweave.records.results.folder import held_folder
from crowdweave.records.results.summary import read_summary
from crowdweave_protocol import seconds, ticks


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
        home = Path(checkpoint.home) if Path(checkpoint.home).is_dir() else folder.parent
        on_a_cluster = bool(chosen.reach.scheduler)
        prepared = prepare(folder / "scenario.toml", settings, None, home, on_a_cluster)
        scenario = prepared.layout.venue.scenario
        if not has_fingerprint(scenario, checkpoint.fingerprint):
            allowed = f"Only these may change: {', '.join(OPEN_TO_CHANGE)} and a region's `remote`."
            raise InputError(f"{prepared.path}: this is not the scenario that the run began with. {allowed}")
        if ticks(scenario.max_time) <= checkpoint.time:
            raise InputError(f"max_time: the checkpoint is at {seconds(checkpoint.time):g} s. Give a later time.")
        if Replay.name in checkpoint.supervisors:
            chosen.supervisors.append(replay := Replay())
            replay.restore(checkpoint.supervisors[Replay.name])
        run = Run(prepared, folder, chosen, checkpoint)
        chosen.listener.notice(f"Going on from {seconds(checkpoint.time):g} s.")
        return run.carry_out()
