"""What a subscriber can rely on, when the broker or the service is not as it should be."""

import json
import socket
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

import host
from tests.support.service import NO_EVENTS, until

EVENT = "20250301T120008Z_SIM000001_1_0000000a"


def retained_lives_s(broker):
    """For how long the broker will keep each retained message."""
    lives_s, client = {}, Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
    client.tls_set(broker.certificate)
    client.username_pw_set(broker.USER, broker.PASSWORD)
    client.on_message = lambda _, __, message: lives_s.update(
        {message.topic: message.properties.MessageExpiryInterval}
    )
    client.connect("127.0.0.1", broker.port)
    client.subscribe([("yure/service", 0), ("yure/a/state", 0)])
    until(lambda: client.loop(0.05) == 0 and len(lives_s) == 2)
    client.disconnect()
    return lives_s


@pytest.mark.slow
def test_nothing_is_lost_to_an_access_list_or_a_kill_and_no_old_state_passes_for_new(site):
    rig, broker = site.rig(settings=NO_EVENTS), site.broker()
    controller = site.subscriber(broker)
    broker.allow("yure/+/state")
    served = site.service(broker.settings)
    # As a kill leaves an event whose report has just been finished.
    folder = served.archive / "events/a" / EVENT
    folder.mkdir(parents=True)
    entry = json.loads((Path(__file__).parents[1] / "version-1/entry.json").read_text())
    (folder / "entry.json").write_text(json.dumps(entry | {"announced": False}))
    served.start().wait_for_link()
    rig.run(6)
    with host.Recorder(rig.link) as recorder:
        recorder.test_relay(3, 1)
    rig.run(2)
    assert "Not authorized" in until(lambda: served.problems().get("mqtt_denied"))
    until(lambda: len(served.get("changes")["changes"]) == 2)
    assert served.get("status")["mqtt"]["waiting"] >= 3 and not controller.of("a/relay")

    broker.allow("#")
    until(lambda: served.get("status")["mqtt"]["waiting"] == 0 and not served.problems())
    until(
        lambda: (
            controller.last("a/event").get("name") == EVENT and len(controller.of("a/relay")) == 2
        )
    )
    assert [(each["active"], each["drill"]) for each in controller.of("a/relay")] == [
        (True, True),
        (False, False),
    ]
    assert all(0 < life_s <= 30 for life_s in retained_lives_s(broker).values())
    expires = datetime.fromisoformat(controller.last("a/state")["expires_utc"])
    assert expires < datetime.now(UTC) + timedelta(seconds=30)

    controller.close()
    served.kill()
    served = site.service('id = "renamed"\n' + broker.settings).start().wait_for_link("renamed")
    until(lambda: served.get("status")["mqtt"] == {"connected": True, "waiting": 0})
    returned = site.subscriber(broker)
    until(lambda: returned.of("renamed/state"))
    queued = [
        document["online"]
        for topic, document, retained, _ in returned.messages
        if topic == "yure/service" and not retained
    ]
    assert queued[:2] == [False, True]
    assert returned.last("a/state")["condition"] == "stale" and not returned.of("a/event")


@pytest.mark.slow
def test_a_broker_that_knows_no_mqtt_5_is_spoken_to_in_3_1_1(site):
    versions, peers = [], []

    def be_old_broker():
        while 4 not in versions:
            peers.append(peer := listener.accept()[0])
            versions.append(peer.recv(4096).partition(b"MQTT")[2][0])
            peer.sendall(bytes([0x20, 2, 0, versions[-1] != 4]))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=be_old_broker, daemon=True).start()
        served = site.service(f'[mqtt]\nhost = "127.0.0.1"\nport = {listener.getsockname()[1]}')
        served.start()
        until(lambda: served.get("status")["mqtt"]["connected"])
    assert versions == [5, 4] and b"yure/a/state" in peers[1].recv(4096)
    for peer in peers:
        peer.close()
