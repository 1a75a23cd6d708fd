"""Requests as raw frames: repeats, the lock, and bytes that no driver would send."""

import hmac
import json
import random
import tracemalloc

import pytest
from hypothesis import given, strategies as st

from firmware_bridge import protocol
from firmware_bridge.client.connection import Connection, Reply
from firmware_bridge.client.packets import Packet
from firmware_bridge.commands.guard import proof
from simulator import VirtualRecorder
from tests.support.arm import require_arm
from tests.support.shaking import BRIEF, burst

KEY = bytes(range(32))
CHANGING = [
    "settings.set", "clock.set", "trigger", "events.downloaded", "events.delete", "maxima.clear",
    "ack", "relay.test", "selftest.start", "lock.set", "maintenance",
]  # fmt: skip
ASKING = [
    "hello", "challenge", "status", "maxima", "stream", "settings.get", "settings.schema",
    "events.list", "events.read", "journal.read", "clock.read", "selftest.result",
]  # fmt: skip


class Peer:
    def __init__(self, sim, client=1):
        self.sim, self.connection = sim, Connection(client)

    def send(self, data):
        self.sim.hardware.answer_at_once(data)
        messages = self.connection.receive(self.sim.hardware.to_host.take())
        return [message.fields for message in messages if isinstance(message, Reply)]

    def ask(self, command, **fields):
        return self.send(self.connection.request(command, fields).data)[0]

    def prepare(self, command, key=None, **fields):
        fields["challenge"] = self.ask("challenge")["challenge"]
        return self.connection.request(command, fields, key).data

    def do(self, command, key=None, **fields):
        return self.send(self.prepare(command, key, **fields))[0]


@pytest.fixture
def peer():
    with VirtualRecorder(settings=BRIEF) as sim:
        yield Peer(sim)


@given(st.binary(min_size=1, max_size=64), st.binary(max_size=200))
def test_the_proof_is_hmac_sha256(key, message):
    assert proof(key, message) == hmac.digest(key, message, "sha256")


def test_a_repeat_gets_the_same_reply_and_does_nothing(peer):
    request = peer.prepare("settings.set", part=0, values={"station.code": "A"})
    assert peer.send(request + request) == [{"changed": 1}] * 2
    peer.do("settings.set", part=0, values={"station.code": "B"})
    assert peer.send(request) == [{"changed": 1}]
    for _ in range(4):
        peer.do("maxima.clear")
    assert peer.send(request)[0]["error"] == "expired"
    assert peer.ask("settings.get", page=0)["values"]["station.code"] == "B"


def test_a_repeat_after_a_restart_does_nothing(peer):
    request = peer.prepare("relay.test", relay=1, seconds=5)
    peer.send(request)
    peer.sim.inject("power_cut")
    assert peer.send(request)[0]["error"] == "expired"


def test_the_slower_of_two_clients_is_told_that_it_may_try_again(peer):
    slow = peer.prepare("trigger", seconds=1)
    Peer(peer.sim, client=2).do("maxima.clear")
    assert peer.send(slow)[0]["error"] == "stale"


def test_parts_of_two_changes_of_settings_do_not_mix(peer):
    other = Peer(peer.sim, client=2)
    peer.do("settings.set", part=0, values={"station.code": "A"}, more=True)
    assert (
        other.do("settings.set", part=1, values={"station.network": "B"})["error"] == "interrupted"
    )
    assert peer.ask("settings.get", page=0)["values"]["station.code"] == "YURE"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"event.pre_s": 31}, "must be from 0 to 30"),
        ({"event.pre_s": 1.0}, "must be from 0 to 30"),
        ({"event.pre_s": True}, "must be from 0 to 30"),
        ({"sampling.rate_hz": 50}, "must be one of 100, 200"),
        ({"alert.step2_gal": 20_000}, "must be above alert.step1_gal"),
        ({"channel.*.gain": 1_000_000}, "is not a setting"),
        ({"station.name": "a\nb"}, "must be 0 to 96 bytes of printable text"),
    ],
)
def test_the_recorder_itself_refuses_a_bad_setting_and_all_with_it(peer, values, message):
    reply = peer.do("settings.set", part=0, values={"station.code": "NEW", **values})
    assert reply == {"error": "bad_setting", "key": next(iter(values)), "message": message}
    assert peer.ask("settings.get", page=0)["values"]["station.code"] == "YURE"


def test_the_lock_guards_every_changing_command_through_a_restart(peer):
    peer.send(lock_request(peer))
    peer.sim.inject("power_cut")
    for command in CHANGING:
        for key in (None, bytes(32)):
            assert peer.do(command, key)["error"] == "locked"
    assert peer.do("maxima.clear", KEY) == {}
    assert KEY.hex() not in json.dumps([peer.ask("settings.get", page=n) for n in range(15)])


def lock_request(peer):
    fields = {"key": KEY.hex(), "challenge": peer.ask("challenge")["challenge"]}
    return peer.connection.request("lock.set", fields).data


def test_a_proof_that_is_wrong_in_any_one_byte_or_cut_short_is_refused(peer):
    peer.send(lock_request(peer))
    body = json.dumps({"command": "ack", "challenge": peer.ask("challenge")["challenge"]}).encode()
    right = hmac.digest(KEY, Packet(protocol.REQUEST, 99, 1, body).unframed(), "sha256")

    def reply(signature):
        return peer.send(Packet(protocol.REQUEST, 99, 1, body + b"\0" + signature).encode())[0]

    for at in range(32):
        assert reply(right[:at] + bytes([right[at] ^ 1]) + right[at + 1 :])["error"] == "locked"
        assert reply(right[:at])["error"] == "locked"
    assert reply(right) == {"released": 0}


def test_a_signed_request_cannot_be_altered_or_played_again(peer):
    peer.send(lock_request(peer))
    challenge = peer.ask("challenge")["challenge"]
    body = json.dumps({"command": "relay.test", "relay": 1, "seconds": 1, "challenge": challenge})
    signed = Packet(protocol.REQUEST, 99, 1, body.encode())
    payload = signed.payload + b"\0" + hmac.digest(KEY, signed.unframed(), "sha256")
    altered = Packet(protocol.REQUEST, 99, 1, payload.replace(b'"relay": 1', b'"relay": 2'))
    assert peer.send(altered.encode())[0]["error"] == "locked"
    for _ in range(2):
        assert peer.send(Packet(protocol.REQUEST, 99, 1, payload).encode()) == [{}]
        peer.sim.advance(3)
    assert [(change.relay, change.active) for change in peer.sim.relay_history] == [
        (1, True),
        (1, False),
    ]


@pytest.mark.parametrize(
    ("held_s", "restart", "locked"), [(11, True, False), (8, True, True), (30, False, True)]
)
def test_only_the_button_held_from_power_up_removes_the_lock(peer, held_s, restart, locked):
    peer.send(lock_request(peer))
    peer.sim.press_button(held_s)
    if restart:
        peer.sim.inject("power_cut")
    peer.sim.advance(40)
    peer.sim.inject("power_cut")
    assert peer.ask("challenge")["locked"] == locked


def test_another_version_is_answered_so_that_its_client_can_tell(peer):
    frame = Packet(protocol.REQUEST, 1, 1, b'{"command":"hello"}', version=2)
    assert peer.send(frame.encode())[0]["error"] == "version"


VALUES = [
    0,
    1,
    2,
    -1,
    1024,
    2**30,
    2**64,
    -(2**70),
    0.5,
    True,
    None,
    "",
    "log",
    "now",
    "é" * 40,
    [],
    {},
    [[1]],
]
FIELDS = [
    "id",
    "offset",
    "count",
    "page",
    "after",
    "name",
    "span",
    "part",
    "more",
    "relay",
    "seconds",
    "boot",
    "offset_us",
    "samples",
]
KEYS = [
    "station.name",
    "relay.1.source",
    "relay.9.band",
    "structure.1.period_s",
    "board.x",
    "",
    "a.b.c.d",
]


def hostile_payload(dice, challenge):
    fields = {name: dice.choice(VALUES[:3] if dice.random() < 0.6 else VALUES) for name in FIELDS}
    fields["values"] = dice.choice([{dice.choice(KEYS): dice.choice(VALUES)}, 3])
    commands = [*ASKING, *CHANGING[:-1], "__init__", "answer", 7]
    fields |= {"command": dice.choice(commands), "challenge": challenge}
    payload = bytearray(json.dumps(fields, separators=(",", ":"), ensure_ascii=False).encode())
    for _ in range(dice.choice([0, 0, 0, 1, 5])):
        payload[dice.randrange(len(payload))] = dice.randrange(256)
    odd = [b"[" * 500, b'{"a":' * 100, b"9" * 500, dice.randbytes(dice.randrange(512))]
    return bytes(dice.choice(odd) if dice.random() < 0.05 else payload[:512])


def assault(peer, seed, rounds):
    dice, errors = random.Random(seed), set()
    for sequence in range(rounds):
        payload = hostile_payload(dice, peer.ask("challenge")["challenge"])
        noise = dice.randbytes(dice.choice([0, 0, 30, 900]))
        [reply] = peer.send(noise + Packet(protocol.REQUEST, sequence, 1, payload).encode())
        assert reply.get("error") != "internal", (payload, reply)
        errors.add(reply.get("error"))
        peer.sim.advance(0.05)
    return errors


@pytest.mark.parametrize(("engine", "rounds"), [("python", 1500), ("arm", 200)])
def test_hostile_bytes_get_one_answer_each_and_the_alert_still_works(engine, rounds):
    if engine == "arm":
        require_arm()
    with VirtualRecorder(settings=BRIEF, engine=engine) as sim:
        errors = assault(Peer(sim), 1, rounds)
        assert errors >= {None, "bad_request", "bad_setting", "unknown_command"}
        sim.shake(burst(300))
        sim.advance(3)
        assert Peer(sim).ask("clock.read")["boot"] == 1
        assert 3 in sim.active_relays


def test_endless_junk_takes_no_memory(peer):
    junk = random.Random(2).randbytes(20_000).replace(b"\x7e", b"")
    peer.send(junk)
    tracemalloc.start()
    for _ in range(25):
        assert peer.send(junk) == []
    grown_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown_bytes < 20_000
    assert peer.ask("hello")["protocol"] == 1
