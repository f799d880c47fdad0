"""The plugins' part of a checkpoint: their own state where they can give it, and else their people."""

from collections.abc import Iterator

import numpy as np

from crowdweave.engine.hub.aliases import Aliases
from crowdweave.engine.hub.exchange import Exchange
from crowdweave.engine.hub.link import Link
from crowdweave.engine.hub.staging import Staging
from crowdweave.errors import InputError
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.coupling.placement import LONGEST_SHIFT
from crowdweave_protocol import Declaration
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.codec import MAX_MESSAGE_BYTES
from crowdweave_protocol.messages import Accepted, Offer, Ready, Restore, Save, Saved
from crowdweave_protocol.state import State, Stream

TRIES = 40  # rounds of other spots for people whom a rebuilt model refuses where they stood
PIECE = 8 << 20  # bytes of a model's state that are asked for at a time


def _essence(declaration: Declaration) -> list[object]:
    return [declaration.model, declaration.step, declaration.space, declaration.cell]


def _state_of(link: Link | Aliases, instance: int, first: Saved) -> Stream:
    """The later pieces are asked for as they are written, so that a large state takes no memory here."""

    def pieces(reply: Saved) -> Iterator[bytes]:
        yield reply.state
        while left := reply.left:
            reply = link.ask({instance: Save(piece=PIECE)}, Saved)[instance]
            if not reply.state or len(reply.state) + (reply.left or 0) != left:
                raise link.blame(
                    instance, f"it had {left} bytes of its state left to send, and its next piece does not fit"
                )
            yield reply.state

    if (size := len(first.state) + (first.left or 0)) >= MAX_MESSAGE_BYTES:
        mend = "Split the region into tiles, or set output.checkpoint_every = 0"
        raise link.blame(
            instance, f"its state of {size / 2**30:.1f} GiB would not fit into the message `restore`. {mend}"
        )
    return Stream(size, pieces(first))


def save_plugins(staging: Staging, seen: ObservedStates) -> State:
    """`seen` has all the people of the models that cannot save themselves."""
    declarations = [zone.declaration for zone in staging.stage.zones]
    able = [instance for instance in sorted(staging.outbox.goals) if "checkpoint" in declarations[instance].abilities]
    replies = staging.link.ask(dict.fromkeys(able, Save(piece=PIECE)), Saved)
    return {
        "models": [_essence(declaration) for declaration in declarations],
        "states": {instance: _state_of(staging.link, instance, reply) for instance, reply in replies.items()},
        "people": vars(ObservedStates.copy_of(seen[~np.isin(seen.owner, able)])),
    }


def check_plugins(layout: Layout, saved: State) -> None:
    names, declarations = layout.names, [zone.declaration for zone in layout.zones]
    for instance, (declaration, before) in enumerate(zip(declarations, saved["models"], strict=True)):
        if _essence(declaration) != before or (
            instance in saved["states"] and "checkpoint" not in declaration.abilities
        ):
            problem = f'Region "{names[instance]}" was run by {before[0]} in steps of {before[1] / 1e6:g} s'
            raise InputError(f"{problem}, and its plugin is not the same now. Go on with the one that began the run.")


def restore_plugins(staging: Staging, exchange: Exchange, saved: State, time: Ticks) -> list[int]:
    """Set every model up as it was. Returns the instances that were rebuilt from their people."""
    goals, states, people = staging.outbox.goals, saved["states"], ObservedStates(**saved["people"])
    staging.link.ask({instance: staging.setup(instance, goals[instance], time) for instance in states}, Ready)
    staging.link.ask({instance: Restore(state=state) for instance, state in states.items()}, Ready)
    for instance in (rebuilt := sorted(goals.keys() - states.keys())):
        del goals[instance]
    staging.set_up(rebuilt, time)
    for instance in rebuilt:
        hand_back(exchange, people, instance)
    return rebuilt


def hand_back(exchange: Exchange, everyone: ObservedStates, instance: int) -> None:
    """Give a model that starts anew its people.

    It may refuse a spot that its own steps led to. Those people are offered others, ever farther away.
    """
    seams, link, rng = exchange.seams, exchange.link, np.random.default_rng(instance)
    people = everyone[everyone.owner == instance]
    exchange.outbox.released(instance)
    people.x, people.y = people.held_x.copy(), people.held_y.copy()
    waiting = np.ones(len(people), bool)
    for attempt in range(TRIES):
        if not len(rows := np.flatnonzero(waiting)):
            return
        if attempt:
            spots = seams.place_near(
                people, rows, instance, rng.normal(0, LONGEST_SHIFT * attempt / TRIES / 2, (2, len(rows)))
            )
            rows, spots = rows[~np.isnan(spots[0])], spots[:, ~np.isnan(spots[0])]
            people.held_x[rows], people.held_y[rows] = spots
        offer = Offer(people=exchange.whole_people(people[rows], instance), returning=True)
        waiting[rows] = ~exchange.taken(instance, offer, link.ask({instance: offer}, Accepted)[instance])
    if waiting.any():
        raise link.blame(
            instance, f"it has no checkpoint of its own, and refuses to take {waiting.sum()} of its people back"
        )
