"""Each fault fails its own rule and no other."""

import re

import pytest

from crowdweave.studies.conformance.candidate import candidate
from crowdweave.studies.conformance.examination import examine
from crowdweave.studies.conformance.rules import RULES
from crowdweave.studies.conformance.verdicts import as_text, failed
from crowdweave.testing import assert_conforms
from support.command import alive, needs_proc, wait_until
from support.scenarios import program

QUICK = [
    ("is too new", "handshake", "protocol 2, and this hub 1"),
    ("never joins", "handshake", "| a library is missing"),
    ("starts at 0", "late-start", "as if it had been 0"),
    ("has no look-ahead", "clock", "`clock` = 40540000, not 40600000"),
    ("raises", "replies", "| ZeroDivisionError: the crowd divided by zero"),
    ("refuses everybody", "room", "refused every offer"),
    ("keeps the refused", "accepting", "was refused"),
    ("loses someone", "count", "It lost person"),
    ("cuts the corner", "walls", "off the floor"),
    ("never reads the domain", "open-edge", "A crowd was queueing there"),
    ("is unseeded", "determinism", "another `report.people`"),
]
SLOW = [
    ("sleeps when empty", "empty-clock", "gave `clock`"),
    ("sends garbage", "replies", "report.clock"),
    ("accepts a stranger", "accepting", "id 5, which was not offered"),
    ("drops the accepted", "accepting", "does not hold them"),
    ("numbers people itself", "ids", "never offered"),
    ("ignores release", "release", "was released"),
    ("drops a frame", "frames", "1 frames where 2 were due"),
    ("shows the end in frames", "frames", "from where they were reported"),
    ("shares cells", "cells", "share the cell"),
    ("never moves", "goals", "has not reached the west exit"),
    ("times arrivals in ticks", "arrivals", "in the round from"),
    ("keeps quiet at stops", "arrivals", "No arrival was reported"),
    ("walks at speed 0", "standing", "offered with speed 0"),
    ("keeps its first speed", "orders", "to which `orders` sent them"),
    ("runs", "speed-limit", "`v_max` is 2.2"),
    ("crosses the open edge", "open-edge", "beyond the domain's open edge"),
    ("shuns the open edge", "open-edge", "keeps away"),
    ("never forgets ghosts", "ghosts", "in an earlier round"),
    ("refuses an exchange", "exchange", "offered in exchange"),
    ("cannot navigate", "navigation", "round the corner"),
    ("saves too roughly", "checkpoint", "a new process gave another"),
    ("ignores waits", "waits", "cross x = 5 westward"),
    ("waits both ways", "waits", "cross x = 5 eastward"),
    ("ignores costs", "waits", "squares that add"),
    ("ignores what lies beyond", "waits", "new outlets"),
    ("crosses barred lines", "waits", "cross a `barred` line"),
    ("lets its queue be pushed", "doors", "gave way"),
    ("runs on flights", "slopes", "Their own speed"),
    ("stops short of walls", "own-floor", "0.1 m deep"),
    ("misses new goals", "new-goals", "the new stop"),
    ("ignores release on reshape", "reshape", "was released"),
    ("always steps", "last-round", "gave `clock`"),
    ("ignores stop", "stop", "still running"),
    ("is strict", "unknown-fields", "unknown column"),
    ("outlives the hub", "end-of-input", "still running"),
]


def command(fault):
    return program("broken_walker.py", fault)["command"]


def verdicts_on(fault, timeout=120):
    return {verdict.rule: verdict for verdict in examine(candidate(None, command(fault)), timeout)}


def test_every_rule_has_a_plugin_that_breaks_it():
    assert {rule for _, rule, _ in QUICK + SLOW} == {rule.name for rule in RULES}


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "rule", "words"), QUICK + [pytest.param(*c, marks=pytest.mark.slow) for c in SLOW])
def test_a_fault_fails_exactly_its_rule(fault, rule, words):
    verdicts = verdicts_on(fault)
    everything = list(verdicts.values())
    assert failed(everything) == [rule], as_text(everything, fault)
    assert words in verdicts[rule].detail and verdicts[rule].mend
    for verdict in everything:
        if verdict.outcome == "skipped":
            assert re.search(f"while {rule} fails|not declare|not a lattice", verdict.detail)


@pytest.mark.slow
def test_a_plugin_may_refuse_some_snap_to_lanes_and_take_long_steps():
    assert_conforms(command=command("is choosy"), params={"dt": 2.0})


@pytest.mark.slow
@pytest.mark.parametrize("manner", ["none", "jostles"])
def test_the_plugin_without_its_faults_conforms(manner):
    assert_conforms(command=command(manner))


@pytest.mark.slow
@needs_proc
def test_a_hang_shows_the_log_and_leaves_no_process():
    verdicts = verdicts_on("hangs", timeout=10)
    assert failed(list(verdicts.values())) == ["replies"]
    detail = verdicts["replies"].detail
    assert "no answer for 10 s" in detail and "--timeout" in detail
    pids = re.search(r"\| processes (\d+) (\d+)", detail).groups()
    wait_until(lambda: not any(map(alive, pids)), "the plugin and its child have ended", 10)


def test_the_helper_raises_with_the_report():
    with pytest.raises(AssertionError, match=r"(?s)breaks handshake.*a library is missing.*To mend it"):
        assert_conforms(command=command("never joins"))
