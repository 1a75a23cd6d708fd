"""Reading scenario files, and the motions that they name."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

from simulator import SimulatorError, load_scenario
from simulator.device import faults
from simulator.scenarios import motion_kinds

VERSION_1 = Path(__file__).with_name("scenario_v1.toml")


def load(tmp_path, text):
    path = tmp_path / "run.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_scenario(path)


def only_motion(tmp_path, keys):
    ((_, motion),) = load(tmp_path, f"motion = [{{{keys}}}]").motions
    return motion


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text,
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("power_cut", "Power-Cut").replace("[[motion]]", "[[Motion]]"),
        lambda text: text.replace("2024-01-01T07:10:00Z", '"2024-01-01 16:10:00+09:00"'),
    ],
)
def test_version_1_as_people_save_it(tmp_path, save):
    scenario = load(tmp_path, save(VERSION_1.read_text()))
    assert [start_s for start_s, _ in scenario.motions] == [5, 25]
    assert (scenario.duration_s, scenario.seed) == (55, 7)
    assert scenario.start_utc == datetime(2024, 1, 1, 7, 10, tzinfo=UTC)
    assert [(at_s, f.kind, f.duration_s) for at_s, f in scenario.faults] == [(40, "power_cut", 2)]
    assert scenario.sensor == {"gain": (1, 1.02, 1), "noise_gal": (0.05, 0.05, 0.05)}
    assert scenario.settings == {"station.code": "LAB", "relay.1.latch": True}
    assert scenario.board == {"store_kib": 512}
    assert scenario.expect == {"alert_level": 2, "relays": [1, 2], "incomplete_events": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("version = 2\nnovelty = 1", "version 2 needs a newer yure"),
        ("version = ", "not valid TOML"),
        ("\nseed =\xa01", r"line 2: it holds a no-break"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("motions = []", "motions: unknown key; did you mean motion"),
        ("seed = 1\nSeed = 2", "Seed: is given twice"),
        ("start_utc = 2024-01-01", "start_utc: must be a time"),
        ('motion = "sine"', r"motion: must be tables, each headed \[\[motion\]\]"),
        ("[[motion]]\nduration_s = 1", r"motion\[1\].kind: must name a motion"),
        ('[[motion]]\nkind = "sin"', r"motion\[1\].kind: no motion 'sin'; did you mean sine"),
        ('motion = [{kind = "still", duration = 1}]', "duration: unknown key; did you mean dura"),
        ('motion = [{kind = "still", duration_s = nan}]', r"\[1\].duration_s: must be a number"),
        ('motion = [{kind = "still", duration_s = "5"}]', "from 0 to 604800, not '5'"),
        ('motion = [{kind = "table_run", run = 7}]', "run: must be a whole number from 1 to 6"),
        ('motion = [{kind = "sine", amplitude_gal = 1, duration_s = 1}]', "frequency_hz or period"),
        ('motion = [{kind = "record", files = "none.csv"}]', r"motion\[1\]: .*none.csv"),
        ('[[motion]]\nkind = "still"\nduration_s = 600000\n' * 2, "the most is 604800 s"),
        ('[[motion]]\nkind = "level"\nlevel = 1\n' * 1001, "the most is 1000"),
        ('fault = [{kind = "unplug"}]', r"fault\[1\].at_s: is missing"),
        ('fault = [{kind = "tilt", at_s = 1}]', "needs one of ns_deg, ew_deg"),
        ("[sensor]\ngain = [1, 1]", "sensor.gain: must be one number, or three"),
        ('[sensor]\ndead = ["x"]', "sensor.dead: must be one of ns, ew, ud"),
        ("[settings]\nalert.hold = 5", "settings: alert.hold is not a setting; did you mean"),
        ("[expect]\nlevel = 3", "expect.level: unknown key; did you mean alert_level"),
        ('duration_s = "5.5"', "duration_s: must be a number .*'5.5'; leave out the quotes"),
        ('expect.healthy = "true"', "healthy: must be true or false, .*leave out the quotes"),
        ("[expect]\nevents = true", "expect.events: must be a whole number"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named_with_its_file_and_key(tmp_path, text, message):
    with pytest.raises(SimulatorError, match=f"run.toml: .*{message}"):
        load(tmp_path, text)


VALUES = st.sampled_from(
    ["1", "0.5", "0", "-1", "1e99", "inf", "true", '"ns"', "[]", "[1, 1, 1]", "{a = 1}", "9" * 400]
)


@given(st.data())
def test_any_values_give_a_scenario_or_a_refusal(tmp_path_factory, data):
    table = data.draw(st.sampled_from(["motion", "fault"]))
    catalogue = motion_kinds.MOTION_KINDS if table == "motion" else faults.FAULT_KINDS
    name = data.draw(st.sampled_from(sorted(catalogue)))
    kind = catalogue[name]
    keys = [*kind.required, *kind.optional] if table == "motion" else ["at_s", *kind.checks]
    lines = [f"{key} = {data.draw(st.just('1') | VALUES)}" for key in keys]
    try:
        scenario = load(
            tmp_path_factory.getbasetemp(), "\n".join([f'[[{table}]]\nkind = "{name}"', *lines])
        )
    except SimulatorError as error:
        assert f"{table}[1]" in str(error) and "\n" not in str(error)
    else:
        assert 0 <= scenario.duration_s < 1000


@pytest.mark.parametrize(("stated_s", "duration_s"), [(1, 8), (20, 20)])
def test_a_run_lasts_until_its_last_fault_ends_or_longer(tmp_path, stated_s, duration_s):
    text = f'duration_s = {stated_s}\nfault = [{{kind = "unplug", at_s = 6, duration_s = 2}}]'
    assert load(tmp_path, text).duration_s == duration_s


def test_a_sine_fades_in_and_out_on_its_channels(tmp_path):
    keys = 'kind = "sine", amplitude_gal = 3, period_s = 4, duration_s = 20, fade_s = 2'
    acc_gal = only_motion(tmp_path, keys + ', channels = ["ew", "ud"]').acc_gal
    assert acc_gal[[200, 600, 1000, 3800], 1] == pytest.approx([1.5, -3, 3, -1.5])
    assert not acc_gal[:, 0].any() and (acc_gal[:, 1] == acc_gal[:, 2]).all()


def test_a_sweep_rises_by_equal_factors(tmp_path):
    keys = 'kind = "sweep", amplitude_gal = 1, from_hz = 1, to_hz = 16, duration_s = 40'
    crossings_s = np.flatnonzero(np.diff(only_motion(tmp_path, keys).acc_gal[:, 0] > 0)) / 200
    for middle_s, hz in [(10, 2), (20, 4), (30, 8)]:
        assert np.sum(abs(crossings_s - middle_s) < 1) / 4 == pytest.approx(hz, abs=0.26)


@pytest.mark.parametrize("duration_s", [0.002, 0.02, 1.003])
def test_a_pulse_has_the_area_of_half_a_sine(tmp_path, duration_s):
    motion = only_motion(tmp_path, f'kind = "pulse", amplitude_gal = 50, duration_s = {duration_s}')
    assert motion.acc_gal.sum() / motion.rate_hz == pytest.approx(100 * duration_s / np.pi, 1e-3)


def test_a_records_file_is_found_beside_the_scenario(tmp_path):
    (tmp_path / "wave.txt").write_text("1\n-1\n" * 50)
    keys = 'kind = "record", files = "wave.txt", rate_hz = 50, units = "m/s2", scale = 2'
    motion = only_motion(tmp_path, keys)
    assert motion.duration_s == 2 and motion.acc_gal[:2].tolist() == [[200, 0, 0], [-200, 0, 0]]
