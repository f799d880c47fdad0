"""The model `files`: the coupling through files of Biedermann et al. (2014), for programs that cannot link ZeroMQ."""

import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from crowdweave_plugins.files.answers import check_version, read_accepted, read_moves
from crowdweave_plugins.files.folder import Folder
from crowdweave_plugins.files.turns import Turns
from crowdweave_protocol import Declaration, Ghosts, Parameters, People, Program, Setup, parameter, seconds, ticks
from crowdweave_protocol.kit import Bools, Ints, Records, TableModel
from crowdweave_protocol.kit.programs import patiently

PARTNER = Path(__file__).with_name("partner.py")


class FilesParameters(Parameters):
    folder: str | None = Field(None, min_length=1, description="The exchange folder; by default a temporary one")
    program: Program | None = Field(None, min_length=1, description="The partner to start; else start it by hand")
    timeout: float = parameter(120.0, "s", "The longest wait for an answer", 0.1)
    sight: float = parameter(2.0, "m", "How far beyond its domain the partner gets walls and ghosts", 1.0, 20.0)

    @model_validator(mode="after")
    def _the_partner_can_be_met(self) -> Self:
        if self.folder is None and self.program is None:
            raise ValueError("give the `program` to start, or the `folder` in which you will start it by hand")
        return self


def _rows(people: Records, offered: bool) -> list[tuple[object, ...]]:
    return [(*row, int(offered)) for row in people[list(People.columns())].tolist()]


def _corners(setup: Setup) -> Iterator[tuple[object, ...]]:
    for name, shape in (("domain", setup.domain), ("floor", setup.floor)):
        for number, polygon in enumerate(shape):
            for ring, points in enumerate(polygon):
                yield from ((name, number, ring, x, y) for x, y in points.tolist())


class Files(TableModel):
    """Another program runs the region, and people are exchanged with it each step through CSV files."""

    name = "files"
    parameters = FilesParameters

    @classmethod
    def declare(cls, params: FilesParameters) -> Declaration:
        return Declaration(model=cls.name, step=ticks(params.dt), sight=params.sight, abilities=["ghosts"])

    @classmethod
    def trial_params(cls) -> dict[str, Any]:
        return {"program": [sys.executable, str(PARTNER)]}

    def __init__(self, setup: Setup, params: FilesParameters) -> None:
        super().__init__(setup, params)
        self.dt = seconds(ticks(params.dt))
        self.clock = self.round_end = setup.clock
        home = Path(os.environ.get("CROWDWEAVE_FOLDER", ".")).absolute()
        self.folder = Folder(None if params.folder is None else home / Path(params.folder).expanduser())
        self.turns = Turns(self.folder, params.timeout)
        try:
            self.folder.write("setup.csv", [(setup.region, setup.seed, self.dt, setup.v_max, *setup.origin)])
            self.folder.write("geometry.csv", _corners(setup))
            # A partner that is started now must not find the last turn of a run that was killed.
            patiently((self.folder.path / "turn.csv").unlink, missing_ok=True)
            if params.program:
                self.turns.start(params.program, home)
            else:
                print(f"Start the partner now, on the folder {self.folder.path}.", flush=True)
            self.turns.ask("start", seconds(self.clock), check_version)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.turns.close(seconds(self.round_end))

    def add(self, people: People) -> Bools:
        offered = self.table.draft(people)
        self.folder.write("people.csv", _rows(self.table.records, offered=False) + _rows(offered, offered=True))
        taken = self.turns.ask("offer", seconds(self.round_end), partial(read_accepted, offered=people.id))
        self.table.extend(offered[taken])
        return taken

    def remove(self, ids: Ints) -> None:
        """The others keep their order in people.csv."""
        staying = np.setdiff1d(self.table.records["id"], ids, assume_unique=True)
        super().remove(ids)
        self.table.reorder(self.table.rows(staying))

    def begin_round(self, steps: int) -> None:
        """An empty model takes no steps, so counting them would not tell the time."""
        self.clock = self.round_end
        self.round_end += steps * ticks(self.dt)

    def step(self) -> None:
        people, ghosts = self.table.records, Ghosts.copy_of(self.ghosts)
        self.folder.write("people.csv", _rows(people, offered=False))
        self.folder.write("ghosts.csv", zip(*(column.tolist() for column in vars(ghosts).values()), strict=True))
        read = partial(read_moves, before=self.people(), domain=self.domain, dt=self.dt, v_max=self.setup.v_max)
        moved = self.turns.ask("step", seconds(self.clock), read)
        people["x"], people["y"], people["vx"], people["vy"] = moved.x, moved.y, moved.vx, moved.vy
        self.ghosts.drift(self.dt)
        self.clock += ticks(self.dt)
