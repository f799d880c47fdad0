"""What each model is told with its next `advance`: whom to release, ghosts, orders, tolls and where to watch."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from crowdweave.coupling.align import Sightings
from crowdweave.coupling.handover import Seams
from crowdweave.coupling.queues import QueueNews
from crowdweave.coupling.stage import Stage
from crowdweave.coupling.tolls import Tolls
from crowdweave.hub.ledger import Ledger
from crowdweave.scenario.shapes import Geometry, only_area
from crowdweave_protocol import Ghosts, Orders, Probes, Queues, ticks
from crowdweave_protocol.arrays import Floats, Ints, distinct
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.codec import decode, encode
from crowdweave_protocol.messages import Advance, Report, Shape
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.state import Remembers, State

TOLLS_EVERY = ticks(2.0)


@dataclass
class Letter:
    release: list[Ints] = field(default_factory=list)
    orders: Orders | None = None
    ghosts: Ghosts | None = None
    watch: Shape | None = None
    probes: Probes | None = None
    tolls: list[Floats] | None = None
    queues: list[Queues] | None = None


class Mail(Remembers):
    remembered = ("tolls",)

    def __init__(self, stage: Stage, seams: Seams, ledger: Ledger) -> None:
        self.stage, self.zones, self.seams, self.ledger = stage, stage.zones, seams, ledger
        self.letters = [Letter() for _ in self.zones]
        self.tolls = Tolls(self.zones, stage.goals)
        self.queues = QueueNews(self.zones, stage.floor, self.tolls)
        self._unsettled = False
        self._watches: list[Shape | None] = [None] * len(self.zones)

    def save(self) -> State:
        """A letter is kept as the `advance` that it would become. Each gets its post's watch again."""
        letters: list[dict[str, Any]] = [
            vars(letter) | {"release": np.concatenate([np.zeros(0, np.int32), *letter.release]), "watch": watch}
            for letter, watch in zip(self.letters, self._watches, strict=True)
        ]
        encoded = [encode(Advance(to=0, **letter)) for letter in letters]
        return super().save() | {"letters": encoded, "queues": self.queues.save()}

    def restore(self, state: State) -> None:
        self.restage()
        super().restore(state)
        self.queues.restore(state.get("queues") or self.queues.save() | {"asked": [*self.tolls.asked]})
        for post, saved in enumerate(state["letters"]):
            request = vars(decode(saved))
            letter = self.letters[post] = Letter(**{name: request[name] for name in vars(Letter())})
            letter.release, self._watches[post] = [request["release"]] if len(request["release"]) else [], letter.watch

    def awake(self) -> list[int]:
        """The posts that have floor to run, or people."""
        counts = self.ledger.counts.tolist()
        return [n for n, zone in enumerate(self.zones) if len(zone.core.edges) or counts[n] or self.letters[n].release]

    def released(self, post: int) -> Ints | None:
        """Take out whom a post is to let go of."""
        ids, self.letters[post].release = self.letters[post].release, []
        return np.concatenate(ids) if ids else None

    def requests(self, to: Ticks, frames: list[Ticks]) -> dict[int, Advance]:
        requests = {}
        for post in self.awake():
            fields: dict[str, Any] = vars(self.letters[post]) | {"release": self.released(post)}
            requests[post], self.letters[post] = Advance(to=to, frames=frames, **fields), Letter()
        return requests

    def release(self, ids: Ints, senders: Ints) -> None:
        for post in distinct(senders):
            self.letters[post].release.append(ids[senders == post])

    def brief(self, seen: Sightings, redirected: Ints, time: Ticks) -> None:
        """Ghosts for the models that see them, new goals for all, and fresh targets for those that need them."""
        if not len(seen) and not len(redirected):
            return
        traits, awake = self.seams.traits, self.awake()
        for post in awake:
            abilities, letter = self.zones[post].declaration.abilities, self.letters[post]
            if "ghosts" in abilities and len(awake) > 1:
                letter.ghosts = self.seams.ghosts(seen, post, self.zones[post].ahead_of(time))
            if "navigation" not in abilities:
                letter.orders = self.seams.orders(seen[seen.owner == post], post)
            elif len(redirected) and len(ids := redirected[self.ledger.owner[redirected] == post]):
                letter.orders = Orders(ids, traits.goal[ids], traits.speed[ids], *np.zeros((2, len(ids))))

    def pass_on_tolls(self, reports: dict[int, Report]) -> None:
        answers = {post: report.tolls for post, report in reports.items() if report.tolls is not None}
        moved = [self.tolls.note(post, tolls) for post, tolls in answers.items()]
        moved += [self.queues.note(post, report.queues) for post, report in reports.items() if report.queues]
        self._unsettled = any(moved)
        if answers:
            self.send_tolls(self.awake())

    def send_tolls(self, posts: list[int]) -> None:
        for post in set(posts) & set(self._levying()):
            self.letters[post].tolls = self.tolls.owed_by(post)
            self.letters[post].queues = self.queues.heard_by(post)

    def ask_for_tolls(self, time: Ticks, step: Ticks) -> None:
        due = self._unsettled or time % TOLLS_EVERY < step
        if due and self.ledger.inside and len(posts := self._levying()) > 1:
            sought = np.bincount(self.seams.traits.goal[self.ledger.owner >= 0], minlength=self.tolls.goals) > 0
            for post in posts:
                self.tolls.ask(post, sought)
                self.letters[post].probes = self.queues.questions(post, sought) or None

    def _levying(self) -> list[int]:
        return [post for post in self.awake() if "tolls" in self.zones[post].declaration.abilities]

    def restage(self) -> None:
        """Forget the tolls, whose outlets have moved."""
        self.tolls = Tolls(self.zones, self.stage.goals)
        self.queues = QueueNews(self.zones, self.stage.floor, self.tolls)
        for letter in self.letters:
            letter.tolls = letter.queues = None

    def renew_watches(self, wanted: list[Geometry]) -> None:
        """Tell each model where the hub must see its people: on the others' floors, and in the areas `wanted`.

        The zoom shows everyone, even where no other model is awake, or its next domain could leave someone out.
        So does a model that cannot save itself, because a checkpoint needs its people.
        """
        awake = self.awake()
        for post in awake:
            zooms = self.stage.layout.posts[post].zooms
            others = [self.zones[other].floor_area for other in awake if other != post or zooms]
            if "checkpoint" not in self.zones[post].declaration.abilities:
                others.append(self.stage.floor.envelope.buffer(2.1, join_style="mitre"))
            watch = shapely.union_all([*wanted, *others]).buffer(0.01, join_style="mitre", mitre_limit=2)
            self.letters[post].watch = self._watches[post] = to_shape(only_area(watch))
