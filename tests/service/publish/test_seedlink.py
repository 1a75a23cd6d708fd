"""The protocol's corners, against SeisComP's description of it. ObsPy's client is elsewhere."""

import io
from pathlib import Path
from xml.etree import ElementTree

import obspy
import pytest
from hypothesis import given, strategies as st

from host.service.archive.packing import Packed, Source
from host.service.archive.ring import Ring
from host.service.publish.seedlink import info
from host.service.publish.seedlink.handshake import Handshake

#: 2020-01-01T00:00:00Z
ZERO_US = 1_577_836_800_000_000
STREAMS = [("", "HNN"), ("", "HNZ"), ("10", "HNZ")]


def fill(ring, count, first_order=None):
    """Each record lasts a minute, and the streams take turns."""
    for n in range(count):
        minute, turn = divmod(ring.next, 3)
        location, channel = STREAMS[turn]
        start_us = ZERO_US + minute % 1000 * 60_000_000
        record = f"{ring.station}.{location}.{channel}".encode().ljust(512)
        source = Source(ring.network, ring.station, location, (), {})
        ring.append(
            Packed(source, channel, start_us, start_us + 60_000_000, record),
            ring.next if first_order is None else first_order + n,
        )


@pytest.fixture(scope="module")
def open_ring():
    rings = []

    def opened(path, capacity=16):
        rings.append(Ring(path, capacity))
        rings[-1].load()
        return rings[-1]

    yield opened
    for ring in rings:
        ring.close()


@pytest.fixture(scope="module")
def rings(tmp_path_factory, open_ring):
    """XX.A holds the numbers 8 to 23, and YY.AB 0 to 2."""
    folder = tmp_path_factory.mktemp("rings")
    rings = {name: open_ring(folder / f"{name}.ring") for name in ("XX.A", "YY.AB")}
    fill(rings["XX.A"], 24)
    fill(rings["YY.AB"], 3, first_order=24)
    return rings


def session(rings, commands):
    """The replies, and the number and stream of each packet that is ready."""
    handshake = Handshake(lambda: rings, list, b"hello\r\n")
    replies = b"".join(handshake.answer(c.split()[0], c.split()[1:]) for c in commands.split(";"))
    data = b"".join(each.take() for each in handshake.subscriptions.values() if handshake.is_done)
    packets = [data[at : at + 520] for at in range(0, len(data), 520)]
    assert all(packet.startswith(b"SL") for packet in packets)
    return replies.decode().split(), [(int(p[2:8], 16), p[8:].decode().strip()) for p in packets]


@pytest.mark.parametrize(
    ("action", "numbers"),
    [
        ("DATA", []),
        ("DATA 000015", [21, 22, 23]),
        ("DATA 0X16", [22, 23]),  # ObsPy's spelling.
        ("DATA 000018", []),
        ("FETCH 000002", range(8, 24)),
        ("DATA 000400", []),
        ("DATA 000400 2020,01,01,00,07,30", [21, 22, 23]),
        ("DATA 000009 2020,01,01,00,06,30", range(18, 24)),
        ("TIME 2020,1,1,0,4,10 2020,1,1,0,5,10", range(12, 18)),
        ("TIME 2020,01,01,00,07,00", [21, 22, 23]),
    ],
)
def test_where_a_transfer_starts(rings, action, numbers):
    replies, packets = session(rings, f"STATION A XX;{action};END")
    assert replies == ["OK", "OK"] and [number for number, _ in packets] == list(numbers)


@pytest.mark.parametrize(
    ("selectors", "streams"),
    [
        (["HNZ"], ["..HNZ", ".10.HNZ"]),
        (["10HN?.D"], [".10.HNZ"]),
        (["--HNZ"], ["..HNZ"]),
        (["??HNN", "1?HNZ"], ["..HNN", ".10.HNZ"]),
        (["!HNZ"], ["..HNN"]),
        (["HN?", "!10???"], ["..HNN", "..HNZ"]),
        (["HNZ.E"], []),
        (["D"], ["..HNN", "..HNZ", ".10.HNZ"]),
        (["HNN", ""], ["..HNN", "..HNZ", ".10.HNZ"]),
    ],
)
def test_selectors(rings, selectors, streams):
    commands = ["STATION AB YY", *(f"SELECT {each}" for each in selectors), "FETCH 0", "END"]
    replies, packets = session(rings, ";".join(commands))
    assert set(replies) == {"OK"} and [name[2:] for _, name in packets] == streams


def test_modes_and_refusals(rings):
    both = [(23, "A.10.HNZ"), (2, "AB.10.HNZ")]
    assert session(rings, "BATCH;STATION A XX;DATA 17;STATION B;STATION AB;DATA 2;END") == (
        ["OK"],
        both,
    )
    assert session({"XX.A": rings["XX.A"]}, "SELECT HNZ;DATA 17") == (["OK"], both[:1])
    assert len(session(rings, "STATION A* ??;TIME 2020,1,1,0,0,0;END")[1]) == 19
    refused = "END;STATION A YY;SELECT HNZ;DATA;STATION A XX;SELECT TOOLONG;DATA G;TIME 2020,13;NO"
    assert session(rings, refused)[0] == ["ERROR"] * 4 + ["OK"] + ["ERROR"] * 4
    assert session(rings, "CAT")[0] == ["XX", "A", "YY", "AB", "END"]


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["STATION", "SELECT", "DATA", "FETCH", "TIME", "END"]),
            st.lists(st.text("019,-.AX*?![E", min_size=1), max_size=3),
        )
    )
)
def test_no_command_raises(rings, commands):
    handshake = Handshake(lambda: rings, list, b"")
    for command, arguments in commands:
        assert handshake.answer(command, arguments) in (b"OK\r\n", b"ERROR\r\n", b"")


def test_numbers_wrap_on_the_wire(tmp_path, open_ring):
    ring = open_ring(tmp_path / "XX.A.ring")
    ring.next = 0xFFFFFD
    fill(ring, 5)
    for start, numbers in (("FFFFFF", [0xFFFFFF, 0, 1]), ("0X1000000", [0, 1])):
        assert [number for number, _ in session({"XX.A": ring}, f"DATA {start}")[1]] == numbers


@pytest.mark.parametrize(("capacity", "kept"), [(16, [4, *range(6, 20)]), (32, [4, *range(6, 16)])])
def test_numbers_survive_a_restart_a_torn_slot_and_a_new_size(tmp_path, open_ring, capacity, kept):
    path = tmp_path / "XX.A.ring"
    fill(open_ring(path), 20)
    with path.open("r+b") as file:
        file.seek(16 + 5 * 545 + 100)
        file.write(b"torn")
    ring = open_ring(path, capacity)
    fill(ring, 1 if capacity == 32 else 0)
    numbers = [number for number, _ in session({"XX.A": ring}, "DATA 0")[1]]
    assert numbers == kept + [20] * (capacity == 32)


def test_a_ring_of_version_1_reads(tmp_path, open_ring):
    path = tmp_path / "XX.A.ring"
    path.write_bytes((Path(__file__).parents[1] / "version-1/XX.A.ring").read_bytes())
    assert session({"XX.A": open_ring(path)}, "DATA 0")[1] == [(0, "A..HNN"), (1, "A..HNZ")]
    order = (Path(__file__).parents[1] / "version-1/XX.A.order").read_bytes()
    path.with_suffix(".order").write_bytes(order)
    assert session({"XX.A": open_ring(path)}, "DATA 0")[1] == [(5, "A..HNN"), (9, "A..HNZ")]


def test_info_is_xml_in_log_records(rings):
    data = info.answer("ALL", {"organization": "<é>"}, rings.values())
    packets = [data[at : at + 520] for at in range(0, len(data), 520)]
    assert [p[:8] for p in packets] == [b"SLINFO *"] * (len(packets) - 1) + [b"SLINFO  "]
    traces = [obspy.read(io.BytesIO(packet[8:]))[0] for packet in packets]
    assert {trace.stats.channel for trace in traces} == {"INF"}
    root = ElementTree.fromstring(b"".join(trace.data.tobytes() for trace in traces))
    assert root.get("organization") == "<é>"
    assert root.find("capability[@name='multistation']") is not None
    station = root.find("station[@name='A']")
    assert (station.get("begin_seq"), station.get("end_seq")) == ("000008", "000018")
    stream = station.find("stream[@location='10']")
    assert (stream.get("seedname"), stream.get("end_time")) == ("HNZ", "2020/01/01 00:08:00.0000")
    assert info.answer("NONSENSE", {}, [])[23:26] == b"ERR"


def append(rings, name, second, order):
    start_us = ZERO_US + second * 1_000_000
    source, record = Source(*name.split("."), "", (), {}), f"{name} {second}".encode().ljust(512)
    rings[name].append(Packed(source, "HNZ", start_us, start_us + 4_000_000, record), order)


def drain(handshake):
    data = b""
    for subscription in handshake.subscriptions.values():
        while subscription.is_behind:
            data += subscription.take()
    return [
        (int(data[at + 2 : at + 8], 16), data[at + 8 : at + 520].decode().strip())
        for at in range(0, len(data), 520)
    ]


def opened(rings, commands, expected=()):
    handshake = Handshake(rings, lambda: expected, b"")
    for command, *arguments in map(str.split, commands.split(";")):
        assert handshake.answer(command, arguments) != b"ERROR\r\n", command
    return handshake


@pytest.mark.parametrize("commands", ["DATA", "STATION * XX;DATA;END", "STATION NEW XX;DATA;END"])
def test_a_station_joins_a_connection_when_it_appears(tmp_path, open_ring, commands):
    rings = {}
    handshake = opened(lambda: rings, commands, expected=["*.NEW"])
    assert handshake.is_done and drain(handshake) == []
    rings = {"XX.NEW": open_ring(tmp_path / "XX.NEW.ring")}
    append(rings, "XX.NEW", 0, 0)
    assert drain(handshake) == [(0, "XX.NEW 0")]


@pytest.mark.parametrize("station", ["STATION * XX;", ""])
def test_a_client_of_several_stations_resumes_after_any_packet_exactly(
    tmp_path, open_ring, station
):
    def load():
        return {name: open_ring(tmp_path / f"{name}.ring", 128) for name in ("XX.A", "XX.B")}

    rings, made = load(), []
    for order in range(120):  # B's clock is 45 s behind, and it makes a third of the records.
        name, second = ("XX.A", 100 + order) if order % 3 else ("XX.B", 55 + order)
        append(rings, name, second, order)
        made.append(f"{name} {second}")
    rings, end = load(), ";END" * bool(station)
    packets = drain(opened(lambda: rings, f"{station}TIME 2020,1,1,0,0,0{end}"))
    assert [text for _, text in packets] == made
    for place, (number, text) in enumerate(packets):
        # libslink keeps one number and one time for the whole pattern.
        time = "2020,01,01,00,{:02},{:02}".format(*divmod(int(text.split()[1]), 60))
        for begin in (time, ""):
            resumed = opened(lambda: rings, f"{station}DATA {number + 1:06X} {begin}{end}")
            assert drain(resumed) == packets[place + 1 :]
    # The number that a station had in the first release does not match its time: nothing is lost.
    stale = drain(opened(lambda: rings, f"{station}DATA 000070 2020,01,01,00,02,00{end}"))
    assert {text for text in made if int(text.split()[1]) >= 120} <= {text for _, text in stale}
