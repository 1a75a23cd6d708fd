"""A sensor on a wall or upside down gives what an upright one does."""

import itertools
from array import array

import numpy as np
import obspy
import pytest

import host
from host.driver.mounting import propose_mounting
from onboard.mounting import DIRECTIONS, Mounting
from simulator.motions.motion import Motion
from simulator.physics.adc import GAL_PER_COUNT, digitize
from simulator.physics.sensor import SensorModel
from tests.support.cli import yure

#: As north, east and up.
VECTORS = dict(zip(DIRECTIONS, np.kron(np.eye(3), [[1], [-1]]), strict=True))
SQUARE = [
    ways
    for ways in itertools.product(DIRECTIONS, repeat=3)
    if np.linalg.det([VECTORS[way] for way in ways]) > 0.5
]
WALL = ("up", "west", "north")
TIMES_S = np.arange(800) / 200
#: 30 gal to the north, 60 to the east and 90 upwards, each with its own period.
MOTION = Motion(
    np.c_[tuple(30 * n * np.sin(2 * np.pi * (n + 1) * TIMES_S) for n in (1, 2, 3))], rate_hz=200
)


def keys(ways):
    return {f"mounting.{output}": way for output, way in zip("xyz", ways, strict=True)}


def test_each_of_the_24_mountings_is_undone():
    clean = {"kind": "flat", "noise_gal": (0,) * 3, "offset_gal": (0,) * 3, "balance_gravity": True}
    assert len(SQUARE) == 24
    for ways in SQUARE:
        counts = digitize(MOTION, SensorModel(mounting=ways, **clean), before_s=0, after_s=0)
        felt_gal = MOTION.acc_gal @ np.array([VECTORS[way] for way in ways]).T
        assert np.abs(counts * GAL_PER_COUNT - felt_gal)[50:-50].max() < 0.1
        turned = array("h", counts.tobytes())
        Mounting(ways).turn(turned, len(counts))
        assert (
            np.abs(np.reshape(turned, (-1, 3)) * GAL_PER_COUNT - MOTION.acc_gal)[50:-50].max() < 0.1
        )


def test_a_reversed_rail_is_still_a_rail_of_its_own_channel():
    counts = array("h", [5, -32768, 32767])
    Mounting(("east", "down", "south")).turn(counts, 1)
    assert list(counts) == [-32768, 5, 32767]
    assert Mounting(("east", "down", "south")).channels(0b011) == 0b110


def test_on_a_wall_vertical_means_vertical_and_the_export_points_true(station, tmp_path):
    relays = {"relay.1.source": "vertical", "relay.1.threshold": 80, "event.post_s": 1}
    relays |= {"relay.2.source": "horizontal", "relay.2.threshold": 80, "event.pre_s": 2}
    wall = station(keys(WALL) | relays | {"station.azimuth_deg": 30})
    assert wall.sim.hardware.adc.sensor.mounting == WALL
    assert wall.recorder.selftest()["passed"]
    wall.play(MOTION, after_s=20)
    assert wall.operations(1) and not wall.operations(2)

    event = wall.recorder.download(wall.ids()[0])
    paths = host.write(event.record, tmp_path, "wall", "mseed", warn=print)
    channels = obspy.read_inventory(paths[1])[0][0]
    directions = [(each.code, each.azimuth, each.dip) for each in channels]
    assert directions == [("HN1", 30, 0), ("HN2", 120, 0), ("HNZ", 0, -90)]
    exported = host.read(paths)
    north = np.array([each.acc_gal for each in exported.rotated().components.values()]).T
    start = np.argmax(np.correlate(north[:, 2], MOTION.acc_gal[:, 2]))
    assert np.abs(north[start:][50:750] - MOTION.acc_gal[50:750]).max() < 1.5


def test_a_reversed_calibration_input_still_fails_upside_down(station):
    ceiling = station(keys(("north", "west", "down")), sensor={"calibration_gain": [1, 1, -1]})
    channels = ceiling.recorder.selftest()["channels"]
    assert [channels[name]["failures"] for name in ("ns", "ew", "ud")] == [[], [], ["polarity"]]


@pytest.mark.parametrize(
    "ways",
    [
        ("up", "east", "south"),
        ("down", "east", "north"),
        ("north", "up", "west"),
        ("north", "down", "east"),
        ("north", "west", "down"),
    ],
)
def test_gravity_finds_the_least_turn_and_the_recorder_takes_it_calmly(station, ways):
    sensor = {"type": "flat", "mounting": list(ways), "tilt_ns_deg": 2, "gain": [1, 0.99, 0.98]}
    sensor["offset_gal"] = 0
    gains = {"channel.ew.gain": 1.01, "channel.ud.gain": 1.02}
    site = station(gains, sensor=sensor)
    proposal = propose_mounting(site.recorder)
    assert tuple(proposal["mounting"].values()) == ways
    assert proposal["tilt_deg"] == pytest.approx(2, abs=0.2)
    site.recorder.configure(proposal["settings"])
    site.sim.advance(12)
    again = propose_mounting(site.recorder)
    assert again["settings"] == {}
    assert again["gravity_gal"] == pytest.approx(980.665, abs=1)
    assert site.sim.healthy and not site.sim.relay_history and not site.ids()
    assert site.recorder.state().event_id is None


def test_a_new_mounting_waits_for_calm(station):
    site = station()
    site.play(MOTION)
    with pytest.raises(host.Refused, match="would blind"):
        site.recorder.configure(keys(WALL))


def test_the_command_says_what_it_found_or_why_it_cannot(tmp_path):
    scenario = tmp_path / "wall.toml"
    scenario.write_text('[sensor]\ntype = "flat"\nmounting = ["up", "east", "south"]\n')
    port = f"sim://{scenario}?state={tmp_path / 'state'}"
    assert "x up, y east, z south" in yure("mounting", "-p", port).stdout
    assert yure("mounting", "-p", port, "--apply", "--json").json["applied"]
    assert "agree with gravity" in yure("mounting", "-p", port).stdout

    scenario.write_text('[sensor]\ntype = "flat"\ntilt_ew_deg = 30\n')
    assert "leans by 30°" in yure("mounting", "-p", f"sim://{scenario}").stderr
    servo = yure("mounting", "-p", "sim://quiet")
    assert servo.status == 1 and "not gravity" in servo.stderr
    askew = yure("config", "set", "mounting.x=up", "-p", "sim://quiet")
    assert askew.status == 2 and "one of north and south" in askew.stderr
