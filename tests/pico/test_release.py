"""The last release and today's code at the two ends of the cable, both ways round."""

import json

import pytest

import host
from host.firmware import build
from tests.support.cli import yure
from tests.support.pico import emulated, installed_flash, recorder_on, settle
from tests.support.pico_flash import flash_with
from tests.support.pico_trials import BRIEF_ALERTS, jolt
from tests.support.release import run_release, unpack_release

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpack_release(tmp_path_factory.mktemp("release"))


def test_the_released_host_works_with_this_firmware(release, tmp_path):
    with emulated(installed_flash()) as pico:

        def released(*commands):
            outputs = run_release(
                release, pico, *[(*c, "-p", pico.port, "--json") for c in commands]
            )
            return map(json.loads, outputs)

        settle(pico)
        changes = [f"{key}={json.dumps(value)}" for key, value in BRIEF_ALERTS.items()]
        _, selftest, _ = released(("config", "set", *changes), ("selftest",), ("clock", "sync"))
        assert selftest["passed"]
        jolt(pico)
        pico.run(8)
        status, settings, listed, _, log = released(
            ("status",),
            ("config", "show"),
            ("events", "list"),
            ("events", "get", "--all", "--format", "csv", "--output", tmp_path),
            ("log",),
        )
    assert status["maxima"]["since_clear"]["alert_level"] == 1
    assert settings["alert"]["hold_s"] == 1
    assert [event["complete"] for event in listed["events"]] == [True]
    assert "selftest" in json.dumps(log)
    [path] = tmp_path.glob("*.csv")
    assert host.analyze(path)["pga_gal"]["ns"] == pytest.approx(56, abs=3)


def test_this_host_works_with_the_released_firmware_and_an_upgrade_keeps_its_store(
    release, tmp_path
):
    with emulated() as pico:
        run_release(release, pico, ("firmware", "build", "--output", tmp_path))
        pico.load_flash(flash_with(build.load(tmp_path)))
        with recorder_on(pico) as recorder:
            recorder.configure({"station.code": "OLD", "event.pre_s": 0, "event.post_s": 1})
            event_id = recorder.trigger(1, wait=True)
            before = recorder.download(event_id)
            assert recorder.status()["health"]["faults"] == []
        assert yure("firmware", "install", "-p", pico.port, "--json").json["store"] == "kept"
        with recorder_on(pico) as recorder:
            assert recorder.settings()["station"]["code"] == "OLD"
            assert (recorder.download(event_id).counts == before.counts).all()
            causes = [entry["cause"] for entry in recorder.log() if entry["kind"] == "restart"]
    assert causes == ["power", "install"]
