import struct
from contextlib import suppress
from typing import get_args

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdweave_protocol import messages as m
from crowdweave_protocol.codec import ProtocolError, decode, encode
from crowdweave_protocol.tables import (
    Arrivals,
    Ghosts,
    Motion,
    Observed,
    Orders,
    Outlets,
    People,
    Readings,
    Squares,
    Table,
    Waits,
    column_type,
)


def filled(table, rows=3):
    rng = np.random.default_rng(rows)
    return table(*(rng.uniform(0, 100, rows).astype(column_type(name)) for name in table.columns()))


SHAPE = [[np.array([[0.0, 0], [1, 0], [1, 1], [0, 0]])]]
GOAL = m.Goal(area=SHAPE, final=True, outlets=filled(Outlets), barriers=np.zeros((0, 2)), waits=filled(Waits))
NUMBERS = {"seed": 1, "threads": 2, "v_max": 2.2, "people": 3, "origin": (691e3, 5336e3)}
ONE = np.ones(1)
SUPPLY = m.Supply(name="hall", node=0, commodity=0, supply=ONE, capacity=ONE)
NAMES = {kind: [kind] for kind in ("groups", "exits", "doors", "lines", "areas", "regions")}
STATES = {"areas": {}, "lines": {"gate": 2}, "doors": {}, "exits": {"east": m.DoorState(people=0, shut=True)}}
MESSAGES = [
    m.Hello(protocol=1, token="abc"),
    m.Configure(protocol=1, params={"dt": 0.1, "names": ["Tür"]}),
    m.Declaration(model="grid", step=125_000, space="square", cell=0.4, abilities=["ghosts"]),
    m.Setup(region="Süd", domain=SHAPE, floor=SHAPE, goals=[GOAL], groups=[m.Group(name="g", speed=1)], **NUMBERS),
    m.Ready(),
    m.Offer(people=filled(People)),
    m.Accepted(ids=np.array([4, 2])),
    m.Advance(to=10**12, frames=[1], orders=filled(Orders), ghosts=filled(Ghosts), goals=[GOAL], watch=SHAPE),
    m.Report(clock=1, count=3, id_sum=2**40, people=filled(Motion), arrivals=Arrivals.zeros(), frames=[filled(Motion)]),
    m.PlannerDeclaration(planner="quickest-flow"),
    m.Problem(nodes=2, seconds=1, tails=ONE, heads=ONE, travel=ONE, capacity=ONE, sources=[SUPPLY], sinks=[ONE]),
    m.Solution(bound=1, horizon=1, flows=ONE, departures=ONE),
    m.ControllerDeclaration(controller="meter", every=10**6, areas=["yard"]),
    m.Site(seed=1, people=3, max_time=60, floors=[m.Level(name="", elevation=0, area=SHAPE)], **NAMES),
    m.Observation(time=1, finished=0, inside=3, waiting=0, people=filled(Observed), **STATES),
    m.Actions(actions=[m.Action(do="avoid", squares=filled(Squares))], readings={"dose": filled(Readings)}),
    m.Save(),
    m.Saved(state=b"\x00\xff"),
    m.Restore(state=b"\x00\xff"),
    m.Stop(),
    m.Failure(message="no"),
]
MESSAGES.append(m.Reshape(setup=MESSAGES[3], release=np.array([1])))


def contents(value):
    if isinstance(value, m.Part | Table):
        return type(value), {name: contents(field) for name, field in vars(value).items()}
    if isinstance(value, np.ndarray):
        return value.dtype, value.tolist()
    if isinstance(value, dict):
        return {name: contents(item) for name, item in value.items()}
    return [contents(item) for item in value] if isinstance(value, list) else value


def offer_with(**columns):
    wire = {name: column for name, column in (filled(People).to_wire() | columns).items() if column is not None}
    return msgpack.packb({"type": "offer", "people": wire})


def test_every_kind_of_message_has_a_sample():
    assert {type(message) for message in MESSAGES} == set(get_args(m.Message))


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: message.type)
def test_a_message_survives_the_wire(message):
    assert contents(decode(encode(message))) == contents(message)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False)))
def test_positions_travel_bit_for_bit_as_little_endian_columns(x):
    people = filled(People, len(x))
    people.x = np.array(x, ">f8")
    data = encode(m.Offer(people=people))
    assert msgpack.unpackb(data)["people"]["x"] == struct.pack(f"<{len(x)}d", *x)
    assert decode(data).people.x.tolist() == x and decode(data).people.x.flags.writeable


def test_unknown_fields_and_columns_are_passed_over():
    assert decode(msgpack.packb({"type": "ready", "later": 1})) == m.Ready()
    assert len(decode(offer_with(mood=b"")).people) == 3


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "msgpack"),
        (b"\xc1", "msgpack"),
        (encode(m.Ready()) + b"\x00", "msgpack"),
        (msgpack.packb([1]), "message"),
        (msgpack.packb({"type": "gossip"}), "gossip"),
        (msgpack.packb({"type": "advance"}), "advance.to"),
        (msgpack.packb({"type": "declaration", "model": "m", "step": 0}), "step"),
        (msgpack.packb({"type": "declaration", "model": "m", "step": 1, "space": "hex"}), "cell size"),
        (offer_with(x=None), "column x is missing"),
        (offer_with(x=bytes(16)), "ragged"),
        (offer_with(x=bytes(23)), "no whole number"),
        (offer_with(x=[1.0, 2.0, 3.0]), "binary"),
        (offer_with(x=struct.pack("<3d", 0, np.nan, 0)), "NaN"),
        (offer_with(x=struct.pack("<3d", 0, np.inf, 0)), "infinity"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_message_is_refused_with_its_cause(data, cause):
    with pytest.raises(ProtocolError, match=cause):
        decode(data)


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: message.type)
def test_a_message_that_is_cut_short_is_refused(message):
    data = encode(message)
    for size in range(len(data)):
        with pytest.raises(ProtocolError):
            decode(data[:size])


@settings(max_examples=300)
@given(st.sampled_from(MESSAGES), st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 255)), min_size=1))
def test_changed_bytes_raise_nothing_but_a_protocol_error(message, changes):
    data = bytearray(encode(message))
    for place, value in changes:
        data[place % len(data)] = value
    with suppress(ProtocolError):
        decode(bytes(data))


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3) | st.integers(0, 9), inner),
    max_leaves=5,
) | st.builds(msgpack.ExtType, st.integers(0, 127), st.binary())


def slots(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from slots(value[key])


@settings(max_examples=400)
@given(st.sampled_from(MESSAGES), st.integers(0, 1000), ANYTHING)
def test_any_value_in_any_field_raises_nothing_but_a_protocol_error(message, place, value):
    raw = msgpack.unpackb(encode(message))
    holder, key = list(slots(raw))[place % len(list(slots(raw)))]
    holder[key] = value
    with suppress(ProtocolError):
        decode(msgpack.packb(raw))


@settings(max_examples=300)
@given(st.sampled_from(MESSAGES), st.integers(0, 2000), st.integers(0, 40), st.binary(max_size=12))
def test_spliced_bytes_raise_nothing_but_a_protocol_error(message, place, cut, patch):
    data = encode(message)
    with suppress(ProtocolError):
        decode(data[: place % len(data)] + patch + data[place % len(data) + cut :])


@pytest.mark.parametrize(
    "data",
    [b"\x91" * 100_000, b"\xdd\xff\xff\xff\xff", b"\xdf\xff\xff\xff\xff", b"\xc6\xff\xff\xff\xff", b"\xc7\x0c\xff"],
    ids=["deep", "a huge list", "a huge map", "a huge bin", "a date"],
)
def test_a_message_that_promises_more_than_it_holds_is_refused(data):
    with pytest.raises(ProtocolError):
        decode(data)


def test_the_barred_column_picks_rows_as_a_mask_does():
    waits = Waits.zeros(3)
    waits.cost[:], waits.barred[2] = [1, 2, 3], True
    heard = Waits.from_wire({name: bytes(column) for name, column in waits.to_wire().items()})
    assert heard[heard.barred].cost.tolist() == [3]
