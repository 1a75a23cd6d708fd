"""The simulated board under the real firmware."""

import shutil
import time
from dataclasses import replace

import numpy as np
import pytest
import serial

from simulator import Motion, SimulatorError, VirtualRecorder, load_scenario
from simulator.engines.board import SimulatedBoard
from simulator.motions.earthquakes import motion_for_level
from tests.support.arm import require_arm
from tests.support.simulated import ask, frames_of, stored_events, stored_log

if "simulator" not in serial.protocol_handler_packages:
    serial.protocol_handler_packages.append("simulator")


@pytest.fixture
def recorder(tmp_path):
    with VirtualRecorder(state_dir=tmp_path, tap=True) as recorder:
        yield recorder


def status(recorder):
    with recorder.open_port() as port:
        return ask(port, "status")


def restart_causes(state_dir):
    return [entry["cause"] for entry in stored_log(state_dir) if "cause" in entry]


def clock_error_s(recorder):
    """The recorder's count of seconds since its boot, less the true one."""
    with recorder.open_port() as port:
        asked_s = recorder.time_s + 10
        return ask(port, "clock.read")["uptime_us"] / 1e6 - asked_s


def test_it_is_settled_at_time_0(recorder):
    assert (recorder.time_s, recorder.healthy, recorder.relay_history) == (0, True, [])
    with VirtualRecorder(warm_up_s=0) as fresh:
        assert not fresh.healthy


def test_a_relay_follows_a_step_within_two_blocks():
    with VirtualRecorder(settings={"alert.screen": False}) as recorder:
        recorder.advance(1)
        recorder.shake(Motion.from_arrays(np.full(100, 60.0), 200))
        recorder.advance(0.1)
    (change,) = recorder.relay_history
    # A 5 Hz Butterworth's step response passes 25/60 after 39 ms, so in the first block.
    assert (change.time_s, change.relay, change.active) == (1.05, 1, True)


def test_a_fail_safe_relay_operates_when_the_power_fails():
    with VirtualRecorder(settings={"relay.2.polarity": "release"}) as recorder:
        recorder.inject("power_cut", duration_s=3)
        assert not recorder.healthy
        recorder.advance(10)
        history = [(c.time_s, c.relay, c.active) for c in recorder.relay_history]
        assert history == [(0, 2, True), (3, 2, False)] and recorder.healthy


@pytest.mark.parametrize("slow", [False, True])
@pytest.mark.parametrize("rate_hz", [100, 200])
def test_the_stored_event_is_what_the_adc_produced(tmp_path, rate_hz, slow):
    settings = {"sampling": {"rate_hz": rate_hz}}
    with VirtualRecorder("near", state_dir=tmp_path, settings=settings, tap=True) as recorder:
        if slow:
            recorder.inject("flash_slow", erase_s=0.4)
        recorder.advance(100)
    (event,) = stored_events(tmp_path)
    first, frames = round(event.summary["uptime_s"] * rate_hz), frames_of(event)
    assert event.summary["complete"] and len(frames) > 60 * rate_hz
    assert (frames == recorder.adc_counts[first : first + len(frames)]).all()


@pytest.mark.parametrize(("stall_s", "lost_frames"), [(0.4, 0), (1.0, 0), (1.5, 100)])
def test_the_ring_holds_one_second(recorder, stall_s, lost_frames):
    recorder.inject("flash_stall", duration_s=stall_s)
    recorder.advance(3)
    assert status(recorder)["lost_frames"] == lost_frames
    assert abs(clock_error_s(recorder)) < 0.005


def test_slow_flash_costs_time(recorder):
    recorder.inject("flash_slow", erase_s=2)
    recorder.shake(motion_for_level(1))
    recorder.advance(20)
    recorder.repair("flash_slow")
    assert status(recorder)["lost_frames"] >= 200


@pytest.mark.parametrize(
    ("fault", "parameters"), [("flash_stall", {"duration_s": 9}), ("flash_slow", {"erase_s": 9})]
)
def test_a_long_stall_brings_the_watchdog(recorder, tmp_path, fault, parameters):
    recorder.inject(fault, **{"duration_s": 9, **parameters})
    recorder.shake(motion_for_level(1))
    recorder.advance(30)
    assert restart_causes(tmp_path) == ["power", "watchdog"]


def test_the_power_can_fail_inside_a_stall(tmp_path):
    scenario = tmp_path / "cut.toml"
    cuts = "".join(f'[[fault]]\nkind = "power_cut"\nat_s = {n * 0.3}\n' for n in range(1, 20))
    scenario.write_text(f'[[fault]]\nkind = "flash_slow"\nat_s = 0\n{cuts}')
    with VirtualRecorder(scenario, state_dir=tmp_path) as recorder:
        recorder.advance(20)
        assert recorder.healthy
    # No boot but the last lived through the erase that its log entry needed.
    assert restart_causes(tmp_path) == ["power", "power"]


def test_a_power_cut_loses_at_most_5_s_of_the_open_event(recorder, tmp_path):
    recorder.shake(motion_for_level(2))
    recorder.advance(17.3)
    recorder.inject("power_cut", duration_s=float("inf"))
    recorder.advance(10)
    (event,) = stored_events(tmp_path)
    end_s = event.summary["uptime_s"] + len(frames_of(event)) / 200 - 10
    assert 12.3 <= end_s < 17.3 and not event.summary["complete"]
    assert status(recorder) is None


def test_closing_loses_nothing_of_the_open_event(recorder, tmp_path):
    recorder.shake(motion_for_level(2))
    recorder.advance(17.3)
    recorder.close()
    (event,) = stored_events(tmp_path)
    assert (frames_of(event) == recorder.adc_counts).all() and recorder.healthy


@pytest.mark.parametrize(
    ("fault", "parameters"),
    [
        ("dead_channel", {"channel": "ew"}),
        ("stuck_channel", {"channel": "UD", "stuck_gal": 3}),
        ("adc_stop", {}),
        ("sensor", {"drift_gal_per_hour": [0, 0, 1500]}),
        ("tilt", {"ns_deg": 1}),
    ],
)
def test_a_sensor_fault_drops_the_fault_output(recorder, fault, parameters):
    recorder.inject(fault, **parameters)
    recorder.advance(150)
    assert not recorder.healthy


@pytest.mark.parametrize("fault", ["flash_failure", "flash_full", "mount_failure"])
def test_a_flash_fault_drops_the_fault_output_and_keeps_the_alert(recorder, fault):
    recorder.inject(fault)
    recorder.inject("power_cut")
    recorder.advance(10)
    recorder.shake(motion_for_level(2))
    recorder.advance(20)
    assert not recorder.healthy and recorder.active_relays == [1, 2]


def test_overlapping_faults_end_one_by_one(recorder):
    recorder.inject("dead_channel", channel="ns", duration_s=1)
    recorder.inject("dead_channel", channel="ew", duration_s=2)
    recorder.advance(3)
    alive = recorder.adc_counts[-600:].reshape(3, 200, 3).any(axis=1)
    assert alive.tolist() == [[False, False, True], [True, False, True], [True, True, True]]


def test_the_button_releases_a_latch():
    with VirtualRecorder(settings={"relay.1.latch": True, "alert.hold_s": 1}) as recorder:
        recorder.shake(motion_for_level(1))
        recorder.advance(60)
        assert recorder.active_relays == [1]
        recorder.press_button(0.2)
        recorder.advance(1)
        assert recorder.active_relays == []


def test_the_crystal_drifts(recorder):
    recorder.inject("clock_drift", ppm=1000)
    recorder.advance(100)
    assert clock_error_s(recorder) == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize(
    ("pps", "step_s", "start_utc"),
    [(False, 0, "07:09:50"), (False, 60, "07:10:50"), (True, 0.25, "07:09:50")],
)
def test_the_clock_is_set_stepped_and_pulled_back_by_pulses(tmp_path, pps, step_s, start_utc):
    (tmp_path / "dated.toml").write_text("start_utc = 2024-01-01T16:10:00+09:00")
    scenario = replace(
        load_scenario(tmp_path / "dated.toml"), motions=load_scenario("near").motions
    )
    with VirtualRecorder(scenario, state_dir=tmp_path, board={"pps": pps}) as recorder:
        recorder.inject("clock_step", step_s=step_s)
        recorder.advance(20)
    (event,) = stored_events(tmp_path)
    assert event.summary["start_utc"].startswith(f"2024-01-01T{start_utc}.000")
    assert event.summary["clock_source"] == ("pps" if pps else "host")


def test_the_engines_are_bit_identical_under_faults(tmp_path):
    require_arm()
    VirtualRecorder(state_dir=tmp_path / "python", warm_up_s=1).close()
    shutil.copytree(tmp_path / "python", tmp_path / "arm")
    seen = {}
    for engine in ("python", "arm"):
        with (
            VirtualRecorder(
                "power_cut",
                state_dir=tmp_path / engine,
                engine=engine,
                settings={"structure.1.period_s": 2.5, "station.name": "輪島"},
                board={"pps": True},
            ) as recorder,
            recorder.open_port() as port,
        ):
            ask(port, "stream", samples=True, maxima=True)
            recorder.inject("clock_step", step_s=3)
            recorder.inject("flash_slow", erase_s=0.3, duration_s=25)
            recorder.inject("line_noise", rate=0.01)
            recorder.advance(25)
            recorder.inject("flash_stall", duration_s=1.5)
            recorder.inject("flash_failure", duration_s=5)
            recorder.advance(15)
            line = port.read(port.in_waiting)
        state = tmp_path / engine
        seen[engine] = (line, recorder.relay_history, stored_events(state), stored_log(state))
    assert seen["arm"] == seen["python"]
    assert len(line) > 15_000 and len(stored_events(tmp_path / "arm")) >= 2


@pytest.mark.parametrize("engine", ["python", "arm"])
def test_turns_that_are_run_together_change_nothing(tmp_path, monkeypatch, engine):
    if engine == "arm":
        require_arm()
    VirtualRecorder(state_dir=tmp_path / "together", warm_up_s=0).close()
    shutil.copytree(tmp_path / "together", tmp_path / "singly")

    def run(state, engine):
        options = {"tap": True, "board": {"uptime_s": 1_073_725}, "engine": engine}
        with VirtualRecorder("power_cut", state_dir=state, **options) as recorder:
            port = recorder.open_port()
            ask(port, "stream", maxima=True)
            recorder.advance(8.03)
            recorder.inject("flash_slow", erase_s=0.3, duration_s=4)
            recorder.inject("tilt", ns_deg=0.1)
            recorder.press_button(1.2)
            recorder.advance(22)
            line = port.read(port.in_waiting)
            seen = [line, recorder.timeline(), recorder.adc_counts.tobytes()]
        return seen, stored_events(state), stored_log(state)

    together = run(tmp_path / "together", engine)
    monkeypatch.setattr("simulator.device.hardware._MAX_COMING_BLOCKS", 0)
    assert together[1] and run(tmp_path / "singly", "python") == together


def test_each_block_is_read_at_its_own_tick(monkeypatch):
    ticks_ms, read_block = [], SimulatedBoard.read_block

    def watched(board, counts):
        if arrival := read_block(board, counts):
            ticks_ms.append(board.ticks_ms())
        return arrival

    monkeypatch.setattr(SimulatedBoard, "read_block", watched)
    VirtualRecorder().close()
    assert ticks_ms == list(range(50, 10_001, 50))


def test_a_state_folder_remembers_the_size_of_its_store(tmp_path):
    for board in ({"store_kib": 16_384}, {}):
        with VirtualRecorder(state_dir=tmp_path, board=board, warm_up_s=0) as recorder:
            assert status(recorder)["capacity_bytes"] == 16 << 20


def test_a_missing_arm_micropython_is_named_and_frees_the_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("YURE_ARM_ROOT", str(tmp_path))
    with pytest.raises(SimulatorError, match="make arm"):
        VirtualRecorder(engine="arm", state_dir=tmp_path)
    VirtualRecorder(state_dir=tmp_path, warm_up_s=0).close()


def test_time_moves_only_while_a_read_waits():
    with serial.serial_for_url("sim://quiet", timeout=2.5) as port:
        port.write(b"junk")
        assert (port.in_waiting, port.recorder.time_s) == (0, 0)
        assert (port.read(1), port.recorder.time_s) == (b"", 2.5)
        assert ask(port, "hello")["model"] == "simulator"
        assert 2.505 < port.recorder.time_s < 2.52


def test_a_paced_port_that_is_behind_catches_up_in_small_steps():
    with serial.serial_for_url("sim://quiet?speed=10000", timeout=1) as port:
        time.sleep(0.1)
        assert ask(port, "hello") and 0.25 <= port.recorder.time_s < 10


def test_boot_text_and_unplugging(recorder):
    with recorder.open_port() as port:
        recorder.inject("boot_text", text="MPY: soft reboot\r\n")
        assert port.read(100) == b"MPY: soft reboot\r\n"
        recorder.inject("unplug", duration_s=0.5)
        assert ask(port, "hello") is None
        assert ask(port, "hello")


def test_a_url_keeps_its_settings_in_its_state_folder(tmp_path):
    state = tmp_path / "a b+c"
    VirtualRecorder(state_dir=state, sensor="flat", warm_up_s=0).close()
    with serial.serial_for_url(f"sim://quiet?state={tmp_path}/a%20b+c&seed=5") as port:
        assert port.recorder.hardware.adc.read(1)[0, 2] > 32_000  # Gravity.
        with pytest.raises(serial.SerialException, match="another simulator"):
            serial.serial_for_url(f"sim://quiet?state={state}")


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("sim://loud", "no scenario loud.*quiet"),
        ("sim://quiet?stat=x", "did you mean state"),
        ("sim://quiet?state=", "state: needs one value"),
        ("sim://quiet?seed=x", "seed: must be a whole number"),
        ("sim://quiet?speed=nan", "speed: must be a number"),
        ("sim://quiet?engine=avr", "one of python, arm"),
    ],
)
def test_a_bad_url_is_a_serial_and_a_value_error(url, message):
    with pytest.raises(serial.SerialException, match=message) as raised:
        serial.serial_for_url(url)
    assert isinstance(raised.value, ValueError)


def test_bad_calls_are_refused(recorder):
    for call, message in [
        (lambda: recorder.inject("powercut"), "did you mean power_cut"),
        (lambda: recorder.inject("unplug", seconds=1), "unplug: seconds: unknown key"),
        (lambda: recorder.inject("clock_step"), "step_s: is missing"),
        (lambda: recorder.advance(-1), "seconds: must be"),
        (lambda: recorder.advance(float("inf")), "seconds: must be"),
        (lambda: VirtualRecorder(settings={"station.cod": "A"}), "did you mean station.code"),
    ]:
        with pytest.raises(SimulatorError, match=message):
            call()


def test_a_challenge_does_not_come_again_in_the_next_run(tmp_path):
    challenges = set()
    for _ in range(2):
        with serial.serial_for_url(f"sim://quiet?state={tmp_path}", timeout=1) as port:
            challenges.add(ask(port, "challenge")["challenge"][:8])
    assert len(challenges) == 2
