"""The built files, booted from littlefs on the ARM MicroPython in a 160 KB heap."""

import numpy as np
import pytest
from scipy import signal

import host
from tests.support.parts import record_path
from tests.support.pico import CONVERSIONS_HZ, ModelPico, recorder_flash, still_ground

COUNTS_PER_GAL = 32.768

#: At full speed until the ground has played, then in real time for the host.
PLAY = """
    world.erase_ms = {erase_ms}
    world.step_ms = 0
    def on_step():
        if world.now_ms < {until_ms}:
            world.advance(13)
        elif world.step_ms:
            world.pace()
        else:
            world.step_ms = world.erase_ms = 2
            world.note("played")
            world.note(world.erases)
    world.on_step = on_step
"""


def through_the_servo(acc_gal):
    """H(s) = 2 h w s / (s^2 + 2 h w s + w^2), with f0 = 5 Hz and h = 240."""
    count = 1 << 20
    s = 2j * np.pi * np.fft.rfftfreq(count, 1 / CONVERSIONS_HZ)[:, None]
    w = 2 * np.pi * 5
    response = 480 * w * s / (s**2 + 480 * w * s + w**2)
    return np.fft.irfft(np.fft.rfft(acc_gal, count, axis=0) * response, axis=0)[: len(acc_gal)]


@pytest.fixture
def pico(tmp_path):
    with ModelPico(tmp_path, recorder_flash()) as pico:
        yield pico


def play(pico, codes, *, erase_ms):
    """Return the status and the one event, as the host gets them over USB."""
    pico.play(np.vstack([codes, codes[-1] + still_ground(60) - still_ground(60).mean(axis=0)]))
    pico.plug_in(PLAY.format(erase_ms=erase_ms, until_ms=len(codes) * 1000 // CONVERSIONS_HZ))
    pico.wait_for("played")
    with pico.recorder() as recorder:
        status = recorder.status()
        recorder.configure({"sampling.rate_hz": 100}, force=True)  # Which ends the event.
        [listed] = recorder.events()
        return status, recorder.download(listed["id"])


def test_a_jma_record_gives_its_published_class_through_400_ms_erases(pico):
    record = host.read(record_path("jma/acc20240101000141329.csv"))
    acc_gal = np.column_stack([record.components[name].acc_gal for name in ("ns", "ew", "ud")])
    acc_gal = signal.resample_poly(acc_gal[500:8000], 32, 1, window=("kaiser", 10))
    codes = still_ground(75) + np.round(through_the_servo(acc_gal) * COUNTS_PER_GAL)
    status, event = play(pico, codes, erase_ms=400)

    assert int(pico.notes[2]) > 25, "erases"
    print(event.summary["size_bytes"], "bytes for", event.summary["duration_s"], "s")
    print(event.maxima["long_period"]["sva_max_cm_s"], "cm/s through", pico.notes[2], "erases")
    assert event.maxima["long_period"]["class"] == 3
    assert event.maxima["long_period"]["sva_max_cm_s"] == pytest.approx(51.0814, rel=0.005)
    assert [relay["active"] for relay in status["relays"]] == [True, True, True, False]
    assert status["health"]["faults"] == []
    assert status["health"]["lost_frames"] == event.summary["lost_frames"] == 0

    # Two blocks warm the filters up, and a block's first frame is 79 conversions old.
    assert event.summary["uptime_s"] == 0
    expected = codes[2 * 160 - 79 :: 16][: 72 * 200]
    assert np.abs(event.counts[: len(expected)] - expected).max() < 0.5 * COUNTS_PER_GAL


def test_an_overrun_and_ringing_that_clips_are_flagged_in_the_event(pico):
    codes = still_ground(20)
    times_s = np.arange(len(codes)) / CONVERSIONS_HZ
    codes[:, 0] += 500 * np.sin(2 * np.pi * 4 * times_s) * (times_s > 8)
    codes[:, 2] += 40_000 * np.sin(2 * np.pi * 800 * times_s) * (np.abs(times_s - 14) < 2)
    status, event = play(pico, codes, erase_ms=700)

    assert event.summary["clipped"]
    assert event.summary["lost_frames"] == sum(gap["lost_frames"] for gap in event.gaps) > 0
    assert "lost_samples" in status["health"]["faults"]


def test_the_self_test_passes_through_the_decimator_while_streaming(pico):
    pico.play(still_ground(10))
    with pico.plug_in().recorder() as recorder:
        with recorder.stream(samples=True) as stream:
            assert recorder.selftest()["passed"]
            event_id = recorder.trigger(1)
            assert next(iter(stream))
        status = recorder.status()
        assert (status["recording_id"], status["alert_level"]) == (event_id, 0)
        assert status["health"]["faults"] == []
        assert [entry["kind"] for entry in recorder.log()][:2] == ["restart", "selftest"]


def test_a_relay_closes_within_100_ms_of_the_ground_crossing_its_step(pico):
    """The ground here is low-passed at 5 Hz, as the alert's definition has it."""
    times_s = np.arange(8 * CONVERSIONS_HZ) / CONVERSIONS_HZ
    rise_gal = np.clip(times_s - 5, 0, 1) * np.sin(2 * np.pi * 2 * times_s)
    watch = """
        world.step_ms = world.erase_ms = 0
        def on_step():
            if world.levels[16]:
                print(world.now_ms - 2)  # The ADC starts after its reset.
                world.halt("power cut")
            if world.convert:
                world.advance(1 if world.now_ms > 5000 else 50)
        world.on_step = on_step
        power_up.start()
    """
    delays_ms = []
    for shift in range(0, 160, 40):
        acc_gal = 60 * np.roll(rise_gal * (times_s < 7), shift)
        smooth_gal = signal.lfilter(*signal.butter(2, 5, fs=CONVERSIONS_HZ), acc_gal)
        crossing_s = times_s[np.argmax(np.abs(smooth_gal) >= 25)]
        pico.flash_path.write_bytes(recorder_flash())
        pico.play(still_ground(8) + np.outer(acc_gal, [COUNTS_PER_GAL, 0, 0]))
        delays_ms.append(int(pico.run(watch)) - 1000 * crossing_s)
    print(delays_ms)
    assert 25 < min(delays_ms) < max(delays_ms) < 85, "which leaves 15 ms for the arithmetic"


def test_samples_wait_for_at_most_two_erases_in_a_row(pico):
    """One call of littlefs may erase twice, and nothing of ours runs inside it."""
    codes = still_ground(130)
    shaking = codes[8 * CONVERSIONS_HZ :]
    shaking += np.random.default_rng(0).normal(0, 9000, shaking.shape)
    pico.play(codes)
    script = """
        world.erase_ms, world.step_ms = 400, 25
        totals = []
        def on_step():
            if world.now_ms > 6000 and world.erases not in totals:
                totals.append(world.erases)
            if world.now_ms > 128_000:
                print(*totals)
                world.halt("power cut")
        world.on_step = on_step
        power_up.start()
    """
    in_a_row = np.diff([int(total) for total in pico.run(script).split()])
    assert len(in_a_row) > 40 and in_a_row.max() <= 2


def test_waiting_and_recording_allocate_nothing(pico):
    codes = still_ground(32)
    times_s = np.arange(len(codes)) / CONVERSIONS_HZ
    codes[:, 2] += 900 * np.sin(2 * np.pi * 4 * times_s) * (times_s > 13)
    pico.play(codes)
    script = """
        import gc
        from array import array
        marks_ms, totals = (6000, 12_000, 17_000, 31_000), array("i", bytes(16))
        erases = array("i", bytes(16))
        def on_step():
            for n in range(4):
                if world.now_ms >= marks_ms[n] and not totals[n]:
                    gc.disable()
                    totals[n], erases[n] = gc.mem_alloc(), world.erases
            if totals[3]:
                print(totals[1] - totals[0], totals[3] - totals[2], erases[3] - erases[2])
                world.halt("power cut")
        world.on_step, world.step_ms = on_step, 25
        power_up.start()
    """
    waiting_bytes, recording_bytes, erases = map(int, pico.run(script).split())
    assert erases >= 2
    assert (waiting_bytes, recording_bytes) == (0, 0)


def test_imports_nest_no_deeper_than_the_boards_stack_allows(pico):
    script = """
        def on_step():
            if world.convert:
                print(world.deepest_stack)
                world.halt("power cut")
        world.on_step = on_step
        power_up.start()
    """
    # Each of up to six nested imports holds a path: of 4096 bytes on Linux, of 128 on a Pico.
    assert int(pico.run(script)) - 6 * (4096 - 128) < 8192 - 256
