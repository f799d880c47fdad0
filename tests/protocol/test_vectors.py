"""The published test vectors, in Python and in JavaScript."""

import json
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from pydantic import TypeAdapter

from crowdweave_protocol import PROTOCOL_VERSION
from crowdweave_protocol.codec import ProtocolError, decode, encode
from crowdweave_protocol.messages import Message, Part
from crowdweave_protocol.tables import Table
from support.node import assert_node_tests_pass, needs_node

VECTORS = json.loads((Path(__file__).parents[2] / "protocol" / "vectors.json").read_text(encoding="utf-8"))
MESSAGE = TypeAdapter(Message)


def each(*lists):
    vectors = [vector for name in lists for vector in VECTORS[name]]
    return pytest.mark.parametrize("vector", vectors, ids=[vector["name"] for vector in vectors])


def as_json(value):
    if isinstance(value, Part | Table):
        return {name: as_json(field) for name, field in vars(value).items() if field is not None}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, dict):
        return {name: as_json(item) for name, item in value.items()}
    if isinstance(value, bytes):
        return list(value)
    return value.ravel().tolist() if isinstance(value, np.ndarray) else value


def with_arrays(value):
    """Lists of numbers as arrays, which a message takes both for a bin and for a list."""
    if isinstance(value, dict):
        return {name: {"params": dict, "state": bytes}.get(name, with_arrays)(field) for name, field in value.items()}
    if not isinstance(value, list):
        return value
    return np.array(value) if all(isinstance(item, int | float) for item in value) else list(map(with_arrays, value))


def test_the_vectors_are_for_this_protocol_and_have_every_message():
    assert VECTORS["protocol"] == PROTOCOL_VERSION
    types = {kind.model_fields["type"].default for kind in get_args(Message)}
    assert {vector["value"]["type"] for vector in VECTORS["canonical"]} == types


@each("canonical", "accept")
def test_bytes_decode_to_their_value(vector):
    assert as_json(decode(bytes.fromhex(vector["hex"]))) == vector["value"]


@each("canonical")
def test_a_value_encodes_to_its_bytes(vector):
    assert encode(MESSAGE.validate_python(with_arrays(vector["value"]))).hex() == vector["hex"]


@each("reject")
def test_malformed_bytes_are_rejected(vector):
    with pytest.raises(ProtocolError):
        decode(bytes.fromhex(vector["hex"]))


@needs_node
def test_javascript_passes_them_too():
    assert_node_tests_pass("wire.test.mjs")
