"""The wired inputs for reset and test, and the self-test on a schedule."""

import numpy as np
import pytest

from firmware_bridge.board import INPUT_RESET, INPUT_TEST
from tests.support import bench
from tests.support.shaking import BRIEF

SETTINGS = {
    **BRIEF,
    "sensor.type": "flat",
    "alert.uses_class": False,
    "relay.1.test_pulse_s": 2,
    "relay.3.test_pulse_s": 1,
}


class WiredBench(bench.Bench):
    inputs = step_counts = 0
    sensor_gain = 1

    def read_inputs(self):
        return self.inputs

    def set_calibration(self, on):
        self.step_counts = round(327.68 * self.sensor_gain * on)

    def read_block(self, counts):
        arrival = super().read_block(counts)
        if arrival and self.step_counts:
            for n in range(len(counts)):
                counts[n] += self.step_counts
        return arrival

    def close(self, inputs, seconds):
        self.inputs = inputs
        bench.run(self, seconds)
        self.inputs = 0

    def selftests(self):
        return [entry for entry in bench.log(self) if entry["kind"] == "selftest"]


def wired(counts, **settings):
    return bench.start(WiredBench(counts, SETTINGS | settings))


@pytest.mark.parametrize("closed_s", [0.1, 20])
def test_the_test_input_pulses_the_chosen_relays_once_after_a_pass(closed_s):
    board = wired(bench.shaking_counts(40, 0, 0), **{"relay.1.latch": True})
    bench.run(board, 5)
    board.close(INPUT_TEST, closed_s)
    bench.run(board, 10)
    blocks, coils = zip(*bench.coil_changes(board), strict=True)
    assert coils == (0b0101, 0b0001, 0)
    assert np.diff(blocks).tolist() == [20, 20]
    assert 2.5 < blocks[0] / 20 - 5 < 3
    assert [(test["outcome"], test["by"]) for test in board.selftests()] == [("passed", "input")]
    assert bench.events(board) == []


def test_a_failed_test_a_glitch_and_a_command_pulse_nothing():
    board = wired(bench.shaking_counts(40, 0, 0))
    bench.run(board, 5)
    board.close(INPUT_TEST, 0.05)
    bench.run(board, 5)
    bench.ask(board, "selftest.start", challenge=bench.ask(board, "challenge")["challenge"])
    bench.run(board, 5)
    board.sensor_gain = 0.5
    board.close(INPUT_TEST, 0.5)
    bench.run(board, 5)
    assert [test["outcome"] for test in board.selftests()] == ["passed", "failed"]
    assert board.outputs[-1][2] is False
    assert bench.coil_changes(board) == []


@pytest.mark.parametrize(("test_s", "outcome"), [(7, "interrupted"), (9, "refused")])
def test_an_earthquake_overrides_the_test(test_s, outcome):
    counts = bench.shaking_counts(8, 4, 20, gal=100)
    plain, board = wired(counts), wired(counts)
    bench.run(plain, 30)
    bench.run(board, test_s)
    board.close(INPUT_TEST, 1)
    bench.run(board, 29 - test_s)
    assert bench.coil_changes(board) == bench.coil_changes(plain) != []
    assert [test["outcome"] for test in board.selftests()] == [outcome]


def test_the_reset_input_releases_a_latch_only_by_closing_after_the_hold():
    board = wired(bench.shaking_counts(5, 2, 40, gal=40), **{"relay.1.latch": True})
    board.close(INPUT_RESET, 20)
    bench.run(board, 1)
    assert board.outputs[-1][1] == 1
    board.close(INPUT_RESET, 0.1)
    bench.run(board, 1)
    assert board.outputs[-1][1] == 0
    assert [entry["by"] for entry in bench.log(board) if entry["kind"] == "ack"] == ["input"]


def jump_to(board, hour_utc):
    """Set the clock so that this hour of some day begins in 30 s."""
    utc_s = 20_000 * 86_400 + round(3600 * hour_utc) - 30
    board.firmware.clock.set((utc_s - board.blocks_read // 20) * 1_000_000)


def test_a_scheduled_test_comes_at_its_hour_waits_for_calm_and_pulses_nothing():
    plan = {"health.selftest_every_h": 24, "health.selftest_hour_utc": 17, "sampling.rate_hz": 100}
    board = wired(bench.shaking_counts(178, 4, 250, rate_hz=100, gal=10), **plan)
    for hour_utc in (3, 16, 17):  # Setting the clock is no reason for a test.
        jump_to(board, hour_utc)
        bench.run(board, 60)
    bench.run(board, 125)
    jump_to(board, 24 + 16)
    bench.run(board, 65)
    jump_to(board, 24 + 17)
    bench.run(board, 55)
    assert [int(test["uptime_s"]) for test in board.selftests()] == [242, 422]
    assert {(test["outcome"], test["by"]) for test in board.selftests()} == {("passed", "schedule")}
    assert bench.coil_changes(board) == []


def test_without_a_clock_the_schedule_counts_from_power_up():
    board = WiredBench(bench.shaking_counts(130, 0, 0), SETTINGS | {"health.selftest_every_h": 2})
    board.firmware = bench.Firmware(board, uptime_s=7200 - 100)
    bench.run(board, 130)
    assert [int(test["uptime_s"]) for test in board.selftests()] == [7202]
