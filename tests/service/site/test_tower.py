"""Three recorders of one building behind the service, seen by a controller and by people."""

import json
import socket
from datetime import UTC, datetime

import numpy as np
import obspy
import pytest

import host
from simulator import Motion, ShearBuilding
from simulator.motions.earthquakes import near_earthquake
from tests.support.service import NO_EVENTS, until

START = datetime(2025, 3, 1, 12, tzinfo=UTC)
#: All three keep the default codes, as they do when they are first unpacked.
TOWER = """height_m = 0
name = "Basement"
[[recorder]]
port = "mid"
height_m = 20
[[recorder]]
port = "roof"
height_m = 40
[[rule]]
id = "lifts"
level = 2
needed = 2
[modbus]
port = 0
"""
IDS = ("a", "mid", "roof")


def run(rigs, seconds):
    for _ in range(seconds):
        for rig in rigs:
            rig.run(1)


def burst(peak_gal):
    times_s = np.arange(3000) / 1000
    return Motion.from_arrays(
        peak_gal * np.sin(np.pi * times_s / 3) * np.sin(6 * np.pi * times_s), 1000
    )


@pytest.mark.slow
def test_a_rule_reaches_the_api_mqtt_modbus_and_people(site):
    settings = {
        "alert.uses_class": False,
        "alert.hold_s": 5,
        "event.post_s": 600,
        "relay.2.latch": True,
    }
    rigs = [site.rig(name, seed=n, speed=1, settings=settings) for n, name in enumerate(IDS)]
    broker, phone, hung, down, chief = (
        site.broker(),
        site.webhook(),
        site.webhook(None),
        site.webhook(503),
        site.webhook(),
    )
    controller = site.subscriber(broker)
    targets = (
        hung.settings + phone.settings + down.settings + chief.settings + 'severity = "critical"\n'
    )
    served = site.service(TOWER + targets + broker.settings).start().wait_for_link(*IDS)

    def rule():
        return served.get("status")["rules"][0]

    until(lambda: rule()["healthy"])
    assert served.modbus(3, 0, 3) == [0, 0, 1]
    rigs[2].recorder.shake(burst(150))
    until(lambda: rule()["votes"] == 1)
    assert not rule()["active"] and served.modbus(3, 0, 2) == [2, 0b11]
    rigs[1].recorder.shake(burst(150))
    until(lambda: controller.last("rule/lifts/change").get("active"))
    assert served.modbus(247, 20, 5) == [1, 2, 2, 0, 1] and served.modbus(247, 10) == [1]

    status = until(
        lambda: (
            (s := served.get("status"))["recorders"][1]["event_intensity"]
            and not s["rules"][0]["active"]
            and s
        )
    )
    assert [each["is_ground"] for each in status["recorders"]] == [True, False, False]
    assert (status["intensity"]["scale"], status["recorders"][2]["intensity"]["scale"]) == (
        "0",
        "5-",
    )
    assert served.modbus(3, 46)[0] == served.modbus(3, 66)[0] == pytest.approx(1500, rel=0.02)
    assert served.modbus(3, 80) == [round(10 * status["recorders"][2]["intensity"]["value"])]
    until(lambda: served.modbus(247, 0, 3) == [0, 0b10, 1])
    assert "Illegal function" in served.modbus(1, 0, 1, "-t", "4", "127.0.0.1", "7")
    with socket.create_connection(
        ("127.0.0.1", int(served.places["modbus"].rpartition(":")[2]))
    ) as peer:
        peer.sendall(b"GET / HTTP/1.1\r\n")
        assert peer.recv(99) == b""

    rigs[2].unplug()
    until(lambda: "needs 1 of the rest" in served.problems().get("rule_lifts", ""))
    assert rule()["without_vote"] == ["roof"] and served.recorder("roof")["operated"] == [2]
    assert "Target device failed to respond" in served.modbus(3, 0)
    rigs[0].recorder.inject("dead_channel", channel="ud")
    until(lambda: controller.last("a/fault").get("code") == "dead_ud")
    assert [each["active"] for each in controller.changes("rule/lifts/change")] == [True, False]

    rules = ["Rule lifts is active", "Rule lifts is released"]
    until(lambda: "Fault in the earthquake monitoring" in phone.titles)
    assert (
        phone.titles[:-1][-3:] == ["Earthquake alert, level 2", *rules] and len(phone.titles) <= 5
    )
    assert chief.titles == rules
    assert "notify_3" in served.problems()
    shown = json.dumps([served.get("status"), controller.messages])
    served.stop()
    assert (
        phone.SECRET not in shown + served.log + (served.archive / "state/service.json").read_text()
    )
    down.status = 200
    served.start()
    assert until(lambda: down.titles[3:] and down.titles[:3]) == [
        "Earthquake alert, level 2",
        *rules,
    ]
    assert served.recorder("roof")["operated"] == [2]


@pytest.mark.slow
def test_one_earthquake_is_reported_with_the_motion_of_a_recorder_that_did_not_trigger(site):
    building, ground = ShearBuilding(storeys=10, period_s=1.0, damping=0.05), near_earthquake(300)
    shaken = {"event.pre_s": 10, "event.post_s": 10, "alert.hold_s": 2, "relay.1.latch": True}
    rigs = [
        site.rig(
            name,
            seed=n,
            start_utc=START,
            building=building,
            floor=5 * n,
            settings=shaken if n else NO_EVENTS,
        )
        for n, name in enumerate(IDS)
    ]
    phone = site.webhook()
    top = 'name = "Tower"\ntime_zone = "asia/tokyo"\ndrift_limit = 0.0001\n'
    served = site.service(TOWER + phone.settings + 'about = "reports"', top=top)
    served.start().wait_for_link(*IDS)
    run(rigs, 20)
    for rig in rigs:
        rig.recorder.shake(ground)
    run(rigs, round(ground.duration_s) + 45)

    (message,) = until(lambda: phone.messages)
    (earthquake,) = served.get("earthquakes")["earthquakes"]
    assert (earthquake["recorders"], earthquake["verdict"]) == (["mid", "roof"], "inspect")
    measured = earthquake["building"]
    assert measured["period_s"] == pytest.approx(1.0, rel=0.05)
    mid_cm, roof_cm = (building.relative_cm(ground, floor) for floor in (5, 10))
    assert [each["displacement_cm"] for each in measured["drifts"]] == pytest.approx(
        [np.hypot(*each.T).max() for each in (mid_cm, roof_cm - mid_cm)], rel=0.05
    )
    assert earthquake["ground"]["pga_gal"] == pytest.approx(
        np.hypot(*ground.acc_gal[:, :2].T).max(), rel=0.05
    )
    files = {each["name"]: each["path"] for each in earthquake["files"]}
    page = served.fetch(files["report.html"])[2].decode()
    assert [word for word in ("Tower", "Basement", "JST", "lifts") if word not in page] == []
    saved = obspy.read(served.archive / files["a.mseed"].removeprefix("api/"))
    assert all(rigs[0].holds(trace, obspy.UTCDateTime(START)) for trace in saved)
    assert "inspected" in message["message"] and "Still operated: mid relay 1" in message["message"]
    assert served.fetch("api/earthquakes/..%2Fstate/service.json")[0] == 404


@pytest.mark.slow
def test_a_recorder_whose_life_repeats_has_each_event_saved_before_it_is_marked(site):
    served = site.service()
    for run_number in (1, 2):
        rig = site.rig(
            settings={"event.pre_s": 2, "event.post_s": 2, "alert.hold_s": 1},
            start_utc=START.replace(minute=run_number),
        )
        rig.unplug()
        rig.run(10)
        rig.recorder.shake(burst(50))
        rig.run(15)
        rig.plug()
        served.start().wait_for_link()
        with host.Recorder(rig.link) as recorder:
            until(lambda recorder=recorder: recorder.events()[0]["downloaded"])
        served.stop()
        rig.unplug()
    first, second = sorted(path.parent.name for path in served.archive.glob("events/a/*/event.raw"))
    assert first[16:] == second[16:]
