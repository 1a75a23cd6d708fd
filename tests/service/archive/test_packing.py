"""Records and their times, read back by libmseed through ObsPy."""

import io
import itertools
import random
from datetime import date

import numpy as np
import obspy
import pytest
from hypothesis import given, settings, strategies as st

from host.service.archive import sds
from host.service.archive.packing import Block, Packer, Source

SOURCE = Source("XX", "A", "", ("HNN", "HNE", "HNZ"), {})
NOON_US = 1_700_049_600_000_000


def blocks(counts, offset_us=lambda uptime_s: NOON_US, rate_hz=200, start_us=0, boot=1):
    size = rate_hz // 5
    for n in range(len(counts) // size):
        uptime_us = start_us + 200_000 * n
        data = counts[n * size : (n + 1) * size].astype("<i2").tobytes()
        yield Block(SOURCE, boot, rate_hz, uptime_us, offset_us(uptime_us / 1e6), 60, data)


def pack(*runs):
    packer = Packer()
    records = [each for block in itertools.chain(*runs) for each in packer.add(block)]
    return [each for each in records + packer.flush() if each.channel == "HNE"]


def read(records):
    return obspy.read(io.BytesIO(b"".join(each.record for each in records)))


def quiet(seconds, rate_hz=200):
    return np.random.default_rng(1).integers(-2, 3, (seconds * rate_hz, 3))


@settings(max_examples=25)
@given(st.integers(0, 2**15 - 1), st.integers(0, 8_000_000), st.sampled_from([100, 200]))
def test_any_counts_come_back_exactly_and_no_record_crosses_midnight(size, before_us, rate_hz):
    counts = np.random.default_rng(size).integers(-size - 1, size + 1, (8 * rate_hz, 3))
    start_us = NOON_US + 12 * 3600 * 10**6 - before_us
    records = pack(blocks(counts, lambda _: start_us, rate_hz))
    (trace,) = read(records)
    assert np.array_equal(trace.data, counts[:, 1])
    assert trace.stats.starttime.ns == 1000 * start_us
    for packed in records:
        (part,) = read([packed])
        assert part.stats.starttime.date == part.stats.endtime.date
        assert part.stats.starttime.ns == 1000 * packed.start_us


@pytest.mark.parametrize("rate_hz", [100, 200])
@pytest.mark.parametrize(
    "error_us",
    [
        lambda uptime_s: 150 * int(uptime_s) + random.Random(int(uptime_s)).randrange(40),
        lambda uptime_s: -30_000 * (uptime_s > 10),
    ],
    ids=["a crystal 150 ppm out under PPS", "a clock set back by 30 ms"],
)
def test_small_corrections_are_followed_without_a_gap(error_us, rate_hz):
    counts = quiet(140, rate_hz)
    records = pack(blocks(counts, lambda uptime_s: NOON_US + error_us(uptime_s), rate_hz))
    (trace,) = read(records)
    assert np.array_equal(trace.data, counts[:, 1])
    assert records[-1].end_us == pytest.approx(NOON_US + 140e6 + error_us(140), abs=1000)


def test_jitter_does_not_move_samples_off_their_grid():
    records = pack(blocks(quiet(20), lambda uptime_s: NOON_US + 300 * (int(uptime_s) % 2)))
    assert {each.start_us % 5000 for each in records} == {0}


@pytest.mark.parametrize(
    ("second_run", "gap_s"),
    [
        ({"start_us": 5_050_000}, 0.05),
        ({"start_us": 5_000_000, "offset_us": lambda _: NOON_US + 150_000}, 0.15),
        ({"start_us": 5_000_000, "offset_us": lambda _: NOON_US - 1_000_000}, -1),
        ({"boot": 2, "offset_us": lambda _: NOON_US + 5_020_000}, 0.02),
    ],
    ids=["lost frames", "a step forward", "a step back", "a restart"],
)
def test_real_breaks_are_gaps(second_run, gap_s):
    stream = read(pack(blocks(quiet(5)), blocks(quiet(5), **second_run)))
    assert [len(trace) for trace in stream] == [1000, 1000]
    assert stream.get_gaps()[0][6] == pytest.approx(gap_s, abs=1e-6)


@pytest.mark.parametrize("tail", [b"", b"000001D XX", bytes(1024), bytes(700)])
@pytest.mark.parametrize("whole", [0, 2])
def test_a_torn_end_is_cut_off_and_nothing_else(tmp_path, whole, tail):
    records = pack(blocks(quiet(10)))
    path = sds.day_file(tmp_path, records[0])
    assert path == tmp_path / "2023/XX/A/HNE.D/XX.A..HNE.D.2023.319"
    path.parent.mkdir(parents=True)
    sound = b"".join(each.record for each in records[:whole])
    path.write_bytes(sound + tail)
    foreign = path.with_suffix(".318")
    foreign.write_bytes(b"another program's" * 100)
    sds.mend(tmp_path, date(2030, 1, 1))
    assert path.read_bytes() == sound if whole else not path.exists()
    assert foreign.stat().st_size == 1700
