"""A power cut at every flash operation, on real littlefs under the ARM MicroPython.

A failure names the operation's number, and `on_arm/power_cuts.py` replays it the same each time.
"""

import json
from dataclasses import dataclass

import numpy as np
import pytest

from firmware_bridge.client.stored import read_event
from firmware_bridge.storage import layout
from tests.support.arm import run_on_arm
from tests.support.rig import ON_ARM, RIG

RATE_HZ = 200
SHARES = 2
#: Start, seconds and counts. The third raises the alert; the last two overfill the store.
BURSTS = [(6, 6, 300), (26, 2, 400), (41, 5, 1500), (58, 2, 350), (72, 6, 600)]


def ground():
    counts = np.random.default_rng(3).normal(0, 1, (90 * RATE_HZ, 3))
    for start_s, duration_s, size in BURSTS:
        times_s = np.arange(duration_s * RATE_HZ) / RATE_HZ
        counts[start_s * RATE_HZ :][: len(times_s), 0] += size * np.sin(2 * np.pi * 3 * times_s)
    return np.rint(counts).astype("<i2")


@dataclass
class Moment:
    """What the recorder had promised when a flash operation began."""

    frames: int
    open_id: int
    finished: list
    codes: set


def follow(lines):
    moments, cuts, files = [], [], {}
    codes = {"YURE"}
    for kind, *words in map(json.loads, lines):
        if kind == "operation":
            moments.append(Moment(*words, set(codes)))
        elif kind in ("begin", "done") and words[0] == "settings.set":
            codes = {words[1]["values"]["station.code"]} | (codes if kind == "begin" else set())
        elif kind == "file":
            files[words[0]] = read_event(bytes.fromhex(words[1]))
        elif kind == "cut":
            cuts.append(words)
        elif kind == "end":
            assert words == [[3, 5], 1], "the run must delete, evict and latch"
    return moments, cuts, files


def first_frame(event):
    return round(event.summary["uptime_s"] * RATE_HZ)


def check_cut(found, moment, later, files):
    events = {int(key): files[digest] for key, (digest, _, _) in found["events"].items()}
    assert found["faults"] == 0
    assert found["code"] in moment.codes
    assert found["latch"] == (found["code"] == "TWO")
    assert found["next_id"] > max([*events, *moment.finished, 0])
    for event_id in moment.finished:
        # One that the uncut run is removing at this very moment may be gone.
        if event_id in events or event_id in later.finished:
            assert events[event_id].summary["complete"]
    for key, (_, marks, frames) in found["events"].items():
        assert bool(marks & layout.COMPLETE) == events[int(key)].summary["complete"]
        assert 3 * frames == len(events[int(key)].counts)
    if moment.open_id:
        kept_to = RATE_HZ * BURSTS[moment.open_id - 1][0]
        if event := events.get(moment.open_id):
            assert not event.summary["complete"]
            kept_to = max(kept_to, first_frame(event) + len(event.counts) // 3)
        assert moment.frames - kept_to <= 5 * RATE_HZ
    if moment.frames > 42 * RATE_HZ:
        assert found["latched"] == 1


@pytest.mark.parametrize("share", range(SHARES))
@pytest.mark.slow
def test_no_cut_loses_settings_a_finished_event_or_over_5_s(share, tmp_path):
    counts = ground()
    counts.tofile(tmp_path / "counts.bin")
    script = (ON_ARM / "power_cuts.py").read_text()
    output = run_on_arm(
        script, tmp_path / "counts.bin", share, SHARES, heap_bytes=4 << 20, extra=RIG
    )
    moments, cuts, files = follow(output.splitlines())
    assert len(cuts) == 2 * len(moments[share::SHARES]) > 150
    for event in files.values():
        stored = np.reshape(event.counts, (-1, 3))
        assert event.damage is None
        assert np.array_equal(stored, counts[first_frame(event) :][: len(stored)])
    for number, how, found in cuts:
        later = moments[min(number + 4, len(moments) - 1)]
        try:
            check_cut(found, moments[number], later, files)
        except (AssertionError, KeyError) as error:
            raise AssertionError(f"{how} cut at {number}: {moments[number]} {found}") from error
