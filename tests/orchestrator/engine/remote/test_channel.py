from hypothesis import given
from hypothesis import strategies as st

from crowdweave.engine.remote.channel import MOST_PIECES, PIECE, Channel, packet_of


@given(st.lists(st.sampled_from([0, 1, PIECE, PIECE + 1]), max_size=4), st.lists(st.integers(0, 2), max_size=12))
def test_whatever_is_lost_or_doubled_every_message_arrives_once_and_in_order(sizes, copies):
    sender, receiver, messages = Channel("s"), Channel("s"), [bytes([n]) * size for n, size in enumerate(sizes)]
    packets = [packet for message in messages for packet in sender.wrap("message", message)]
    heard = [receiver.unwrap(packet) for packet, count in zip(packets, copies, strict=False) for _ in range(count)]
    sender.unwrap(receiver.sign_of_life())
    heard += [receiver.unwrap(packet_of([packet.frame()])) for packet in sender.unconfirmed]
    sender.unwrap(receiver.sign_of_life())
    assert [whole[1] for whole in heard if whole] == messages and not sender.unconfirmed


@given(st.binary())
def test_garbage_is_no_packet(data):
    assert packet_of([data]) is None


def test_a_very_large_message_goes_in_larger_pieces():
    message, receiver = bytes(MOST_PIECES * PIECE + 1), Channel("s")
    assert [receiver.unwrap(packet) for packet in Channel("s").wrap("log", message)][-1] == ("log", message)
