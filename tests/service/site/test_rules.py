"""Counting votes, without any process."""

import pytest
from hypothesis import given, strategies as st

from firmware_bridge.client.words import Stamp, State
from host.service.settings import RuleSettings
from host.service.site.rules import Vote


def state(sign):
    """A digit is a level, `-` silence, `x` a faulty recorder at level 4, and `d` a drill."""
    level = {"x": 4, "d": 0, "-": 0}.get(sign) if sign in "xd-" else int(sign)
    operated = [2] if sign == "d" else list(range(1, level + 1))
    drilled, faults = [2] * (sign == "d"), ["dead_ns"] * (sign == "x")
    whole = State(
        Stamp(1, 0, 200, "host", 0), level, operated, [], drilled, faults, None, True, False, 0
    )
    return None if sign == "-" else whole


def counted(history, needed=2, was_active=False, **options):
    """The vote after each (time, signs)."""
    ids = tuple(map(str, range(len(history[0][1]))))
    rule = RuleSettings(
        "r", needed, recorders=ids, **(options if "relay" in options else {"level": 2} | options)
    )
    vote = Vote(rule, was_active, 0)
    for time_s, signs in history:
        vote.count(dict(zip(ids, map(state, signs), strict=True)), time_s)
    return vote.describe()


@pytest.mark.parametrize(
    ("signs", "fallback", "active", "votes", "needed"),
    [
        ("210", "proportional", False, 1, 2),
        ("240", "proportional", True, 2, 2),
        ("2-0", "proportional", True, 1, 1),
        ("0x0", "proportional", False, 0, 1),
        ("2-" + "0" * 48, "proportional", False, 1, 2),
        ("2-0", "remaining", False, 1, 2),
        ("2-x", "remaining", True, 1, 1),
        ("2-x", "fixed", False, 1, 2),
        ("---", "proportional", False, 0, 1),
    ],
)
def test_two_are_needed_unless_the_policy_asks_for_fewer(signs, fallback, active, votes, needed):
    rule = counted([(10, signs)], fallback=fallback)
    assert (rule["active"], rule["votes"], rule["needed"]) == (active, votes, needed)
    assert rule["without_vote"] == [str(n) for n, sign in enumerate(signs) if sign in "-x"]


def test_the_first_recorder_to_answer_does_not_decide_alone():
    assert not counted([(1, "2--")])["active"]
    assert not counted([(10, "200"), (11, "2--")])["active"]
    assert counted([(10, "200"), (13, "2--")])["active"]


def test_losing_recorders_does_not_release_a_rule_at_once():
    assert not counted([(10, "220"), (11, "110")])["active"]
    assert counted([(10, "220"), (69, "--0")])["active"]
    assert not counted([(10, "220"), (71, "--0")])["active"]
    blind = counted([(10, "220"), (1000, "---")])
    assert blind["active"] and not blind["can_decide"]
    assert counted([(1, "00-")], needed=1, was_active=True)["active"]
    assert not counted([(1, "000")], was_active=True)["active"]


def test_a_drill_votes_and_is_called_one_until_the_earthquake_is_real():
    drill, real = (counted([(10, signs)], relay=2) for signs in ("d20", "d22"))
    assert (drill["active"], drill["drill"], real["active"], real["drill"]) == (
        True,
        True,
        True,
        False,
    )


@given(st.text("02-x", min_size=1, max_size=8), st.data())
def test_with_all_its_voters_agreeing_a_rule_is_active_and_with_none_it_is_not(signs, data):
    needed = data.draw(st.integers(1, len(signs)))
    fallback = data.draw(st.sampled_from(["proportional", "remaining"]))
    rule = counted([(10, signs)], needed, fallback=fallback)
    if "2" not in signs or "0" not in signs:
        assert rule["active"] == ("2" in signs)
