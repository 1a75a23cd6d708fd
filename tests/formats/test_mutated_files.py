"""Whatever is done to a file, `read` gives a sound record or one clear line."""

import resource
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given, strategies as st

import host
from host.formats import write
from tests.support import agency_files as made
from tests.support.record_files import NS, at2, jma, knet, save, smc, usc

UNEVEN_S = np.cumsum(np.arange(40) % 5 + 2) / 1000
TEXTS = {
    "jma": jma(),
    "knet": knet(np.arange(100) % 9),
    "at2": at2(NS),
    "smc": smc(NS, "1 UNCORRECTED ACCELEROGRAM"),
    "uneven smc": smc(np.column_stack([UNEVEN_S, NS]).ravel(), reals={2: None}),
    "usc": usc(UNEVEN_S, NS),
    "esm": made.esm(NS),
    "csmip 1": made.csmip_1(NS),
    "csmip film": made.csmip_film(UNEVEN_S, NS),
    "csmip 2": made.csmip_2(NS),
    "cosmos": made.cosmos(NS),
    "geonet": made.geonet(NS, padding=10),
    "cwa": made.cwa(),
    "alphanumeric sac": made.alphanumeric_sac(NS),
    "plain": "Title\nno;time;NS;EW\n;ms;g;g\n1;0;0,5;1\n2;10;-0,25;2\n3;20;1;3\n4;35;2;4\nEnd\n",
    "stamps": "time (UTC),acc (g)\n"
    + "".join(f"2024-01-01 00:00:0{n}.5,0.{n}\n" for n in range(6)),
}
EXPORTS = ("event.csv", "event.NS", "event.ns.sac", "event.mseed", "event.xml")
PIECES = [
    b"",
    b"\n",
    b",",
    b";",
    b"\t",
    b" ",
    b'"',
    b"-",
    b".",
    b"0",
    b"9" * 20,
    b"E+99",
    b"nan",
    b"#",
]

BINARIES = {
    "zip": made.zipped({"a/n.asc": made.esm(NS), "e.zip": made.zipped({"e": made.esm(NS, "HNE")})}),
    "miniseed 3": made.mseed3(np.int32(NS)),
    "evt": Path(obspy.__file__).parent / "io/kinemetrics/tests/data/BI008_MEMA-04823.evt",
}
#: Far above what these small files need, and far below what a size in a damaged header asks for.
MOST_CPU_S, MOST_BYTES = 5, 500 * 2**20

edits = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 1, 4, 30, 10_000]),
        st.sampled_from(PIECES) | st.binary(min_size=1, max_size=4),
    ),
    min_size=1,
    max_size=4,
)


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    component = host.Component(NS.round() / 4, None, 10, host.Sensor("servo", 5, 240), 0.25)
    for format in ("csv", "knet", "sac", "mseed"):
        write(host.Record({"ns": component}, 100), folder, "event", format, warn=print)
    return {name: (folder / name).read_bytes() for name in EXPORTS}


def mutated(content, changes):
    is_binary = b"\0" in content
    used = len(content.rstrip(b"\0"))
    for share, length, piece in changes:
        at = int(share * used)
        overwritten = len(piece) if is_binary and length < 100 else length
        content = content[:at] + piece + content[at + overwritten :]
    return content


@contextmanager
def capped():
    """Past the cap on memory, an allocation raises MemoryError. Only Linux enforces it."""
    usual, statm = resource.getrlimit(resource.RLIMIT_AS), Path("/proc/self/statm")
    if statm.exists():
        in_use = int(statm.read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + MOST_BYTES, usual[1]))
    began_s = time.process_time()
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, usual)
        assert time.process_time() - began_s < MOST_CPU_S


def assert_sound_or_refused(path, **options):
    try:
        with capped(), warnings.catch_warnings(action="error", category=RuntimeWarning):
            record = host.read(path, **options)
    except host.BadInput as error:
        assert str(path.parent) in str(error) and "\n" not in str(error)
        return
    assert record.start_utc is None or record.start_utc.utcoffset() is not None
    for component in record.without_offset().evenly_sampled().components.values():
        assert component.acc_gal.size and np.isfinite(component.acc_gal).all()


@pytest.mark.parametrize("name", TEXTS)
@given(changes=edits)
def test_a_mutated_text_record(tmp_path_factory, name, changes):
    content = mutated(TEXTS[name].encode(), changes)
    assert_sound_or_refused(save(tmp_path_factory.getbasetemp(), content))


@pytest.mark.parametrize("name", BINARIES)
@given(changes=edits)
def test_a_mutated_binary_record(tmp_path_factory, name, changes):
    content = one_second_of(BINARIES[name]) if name == "evt" else BINARIES[name]
    path = save(tmp_path_factory.getbasetemp(), mutated(content, changes))
    assert_sound_or_refused(path, gal_per_count=1 if name == "miniseed 3" else None)


def one_second_of(evt_path):
    """Its header, with the count of frames made 10, and those frames."""
    content, count_at = evt_path.read_bytes(), 16 + 0x234
    return content[:count_at] + (10).to_bytes(4) + content[count_at + 4 : 2056 + 10 * 273]


@pytest.mark.parametrize("name", [*TEXTS, "zip", "evt"])
def test_the_unchanged_files_are_read(tmp_path, name):
    content = one_second_of(BINARIES[name]) if name == "evt" else (TEXTS | BINARIES)[name]
    assert host.read(save(tmp_path, content)).components


@pytest.mark.parametrize("name", EXPORTS)
@given(changes=edits)
def test_a_mutated_export(tmp_path_factory, exports, name, changes):
    folder = tmp_path_factory.getbasetemp()
    for each, content in exports.items():
        save(folder, mutated(content, changes) if each == name else content, each)
    assert_sound_or_refused(folder / name.replace(".xml", ".mseed"))
