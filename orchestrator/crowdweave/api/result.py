"""A run folder, opened from Python."""

import html
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pyarrow.parquet as pq

from crowdweave.api.error_translation import python_errors, warn_of
from crowdweave.api.pedpy import PedPy, to_pedpy
from crowdweave.errors import InputError, suggestion
from crowdweave.outputs.export.formats import export
from crowdweave.outputs.export.recording import Recording, reading
from crowdweave.outputs.report import write_report
from crowdweave.records.results.folder import TABLES as FINAL_TABLES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = ("trajectories", *FINAL_TABLES)
WRITTEN_WITH = {
    "patches": " with [zoom] or a region that grows",
    "crossings": " with [lines]",
    "doors": " with [doors]",
    "events": " that is steered",
    "readings": " with a controller that records some",
    "maps": " with a controller that draws some",
}
PLOTS = ("egress", "density", "frame")


class Result:
    """What a run has left in its `folder`. `summary` is the content of `summary.json`.

    `Scenario.run` returns one, and `Result(folder)` opens an earlier run.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        with python_errors():
            self._recording = Recording(Path(folder).absolute())
        self.folder, self.summary = self._recording.folder, self._recording.summary

    def table(self, name: str) -> Any:
        """A whole table as a `pyarrow.Table`, whose `to_pandas()` gives a data frame."""
        if name not in TABLES:
            raise InputError(f'There is no table "{name}". {suggestion(name, TABLES)}')
        path = self.folder / (name if name == "trajectories" else f"{name}.parquet")
        with python_errors(), reading(path):
            if name == "trajectories" and self._recording.parts:
                return pq.read_table(self._recording.parts)
            if not path.exists():
                which = WRITTEN_WITH.get(name, "")
                raise InputError(f"{self.folder} has no table of {name}: a run{which} writes it at its end.")
            return pq.read_table(path)

    def plot(self, kind: Literal["egress", "density", "frame"] = "egress", *, time: float = 0) -> "Figure":
        """The egress curve, the map of peak density, or the people in the frame nearest to `time`."""
        from crowdweave.api import plots

        if kind not in PLOTS:
            raise InputError(f'There is no plot "{kind}". {suggestion(kind, PLOTS)}')
        if kind == "egress":
            return plots.egress(self.summary, self.table("people"))
        with python_errors():
            return plots.density(self._recording) if kind == "density" else plots.frame(self._recording, time)

    def to_pedpy(self) -> PedPy:
        """PedPy's objects: `trajectories`, `walkable_area`, and the scenario's `lines` and `areas` by name."""
        with python_errors():
            objects, warnings = to_pedpy(self._recording)
        warn_of(warnings)
        return objects

    def export(
        self,
        format: Literal["jupedsim", "txt", "csv", "mp4"],
        path: str | PathLike[str],
        *,
        speed: float | None = None,
        force: bool = False,
    ) -> Path:
        """Write the trajectories as `crowdweave export` does."""
        with python_errors():
            warnings = export(self._recording, format, Path(path), force, speed)
        warn_of(warnings)
        return Path(path)

    def report(self) -> Path:
        """Write `report.html` again, and return its path."""
        with python_errors():
            return write_report(self.folder)

    def _facts(self) -> dict[str, str]:
        summary, people = self.summary, self.summary["people"]
        facts = {"status": summary["status"], "people out": f"{people['finished']:,} of {people['total']:,}"}
        if (p99 := summary["egress_time"]["p99"]) is not None:
            facts["99% out in"] = f"{p99:.1f} s"
        return facts

    def __repr__(self) -> str:
        facts = ", ".join(f"{name} {value}" for name, value in self._facts().items())
        return f"<Result {self.summary['name']!r} in {str(self.folder)!r}: {facts}>"

    def _repr_html_(self) -> str:
        facts = {"scenario": self.summary["name"], **self._facts()}
        for kind, key, unit in (("line", "flow", "people/s"), ("area", "density", "people/m²")):
            measured = {name: own[key] for name, own in self.summary[f"{kind}s"].items() if own[key] is not None}
            facts |= {f"{kind} {name}": f"{value:.2f} {unit}" for name, value in measured.items()}
        facts["folder"] = str(self.folder)
        rows = (f"<tr><th>{html.escape(name)}</th><td>{html.escape(value)}</td></tr>" for name, value in facts.items())
        return f"<table>{''.join(rows)}</table>"
