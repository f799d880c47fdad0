"""What a model must know of the people around it and of its own: ghosts, goals and targets."""

from dataclasses import replace

import numpy as np

from crowdweave.engine.hub.outbox import Outbox
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.handover import Seams
from crowdweave_protocol import Orders, Slopes
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.clock import Ticks


def send_ghosts(outbox: Outbox, seams: Seams, seen: ObservedStates, images: ObservedStates | None, time: Ticks) -> None:
    """An image is a ghost to its person's own model too."""
    awake = outbox.awake()
    if images:
        seen = ObservedStates.join([seen, replace(images, owner=images.owner + len(seams.zones))])
    for instance in awake if len(awake) > 1 or images else ():
        if "ghosts" in (zone := seams.zones[instance]).declaration.abilities:
            outbox.pending[instance].ghosts = seams.ghosts(seen, instance, zone.ahead_of(time))


def send_orders(outbox: Outbox, seams: Seams, seen: ObservedStates, redirected: Ints, aside: Orders) -> None:
    """Fresh targets for the models that do not navigate, and new goals for those that do."""
    traits = seams.traits
    for instance in outbox.awake():
        if "navigation" not in seams.zones[instance].declaration.abilities:
            outbox.pending[instance].orders = seams.orders(seen[seen.owner == instance], instance, aside)
        elif len(redirected) and len(ids := redirected[outbox.ledger.owner[redirected] == instance]):
            outbox.pending[instance].orders = Orders(ids, traits.goal[ids], traits.speed[ids], *np.zeros((2, len(ids))))


def send_queueing(outbox: Outbox, queueing: Ints) -> None:
    for instance in outbox.awake():
        if "doors" in outbox.zones[instance].declaration.abilities:
            outbox.pending[instance].queueing = queueing[outbox.ledger.owner[queueing] == instance]


def send_slopes(outbox: Outbox, slopes: Slopes) -> None:
    for instance in outbox.awake():
        if "slopes" in outbox.zones[instance].declaration.abilities:
            outbox.pending[instance].slopes = slopes[outbox.ledger.owner[slopes.id] == instance]
