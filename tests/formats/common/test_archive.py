"""ZIPs as the agencies hand them out."""

import struct
import zipfile

import numpy as np
import pytest

import host
from host.formats import write
from tests.support.agency_files import csmip_1, csmip_2, esm, zipped
from tests.support.record_files import EW, NS, UD, assert_samples, refusal, save

ALL = {"ns": NS, "ew": EW, "ud": UD}
EXTRAS = {
    "readme.txt": "Please cite us.\n",
    "plot.pdf": b"%PDF-1.4\n" + bytes(range(256)),
    "__MACOSX/._N.asc": esm(NS),
    "a/velocity.asc": esm(NS, DATA_TYPE="VELOCITY"),
}


def station(code):
    pairs = zip("NEZ", ALL.values(), strict=True)
    return {f"{code}/{axis}.asc": esm(v, f"HN{axis}", STATION_CODE=code) for axis, v in pairs}


def test_a_zip_is_its_record_and_nothing_is_unpacked(tmp_path):
    path = save(tmp_path, zipped(station("../A") | EXTRAS), "quake.zip")
    record = host.read(path)
    assert_samples(record, ALL)
    assert not record.notes and list(tmp_path.iterdir()) == [path]


def test_the_most_processed_volume_is_read(tmp_path):
    inner = zipped({"a.V1": csmip_1(NS * 2), "a.V2": csmip_2(NS)})
    path = save(tmp_path, zipped({"station.zip": inner}), "quake.zip")
    record = host.read(path)
    assert_samples(record, {"ns": NS})
    assert record.notes == ("left out as less processed: a.V1",)
    assert_samples(host.read(path, channels="1"), {"ns": NS})
    assert_samples(host.read(path / "station.zip" / "a.V1"), {"ns": NS * 2}, within_gal=1e-3)


def test_esms_processed_record_is_read_and_not_its_raw_one(tmp_path):
    files = {"x.asc": esm(NS * 2, PROCESSING="none"), "c.asc": esm(NS, PROCESSING="manual")}
    path = save(tmp_path, zipped(files), "quake.zip")
    assert_samples(host.read(path), {"ns": NS})
    assert [each["error"] for each in host.analyze_files(path)] == [None, None]


def test_many_stations_are_listed_chosen_or_tabulated(tmp_path):
    path = save(tmp_path, zipped(station("A") | station("B") | EXTRAS), "quake.zip")
    assert "6 channels" in refusal(path) and "--table" in refusal(path)
    assert host.read(path, channels="XX.B.").station == host.read(path / "B").station == "B"
    assert "holds no C" in refusal(path / "C")
    results = host.analyze_files(tmp_path)
    assert [(each["station"], each["missing_components"]) for each in results] == [
        ("A", []),
        ("B", []),
    ]


def test_miniseed_finds_its_stationxml_in_the_zip(tmp_path):
    component = host.Component(NS.round() / 4, gal_per_count=0.25)
    paths = write(host.Record({"ns": component}, 100), tmp_path, "a", "mseed", warn=print)
    path = save(tmp_path, zipped({each.name: each.read_bytes() for each in paths}), "b.zip")
    for record in (host.read(path), host.read(path / "a.mseed")):
        assert_samples(record, {"ns": NS.round() / 4})


def test_a_damaged_record_in_a_zip_is_never_passed_over_in_silence(tmp_path):
    path = save(tmp_path, zipped(station("A") | {"A/E.asc": esm(EW, "HNE")[:-30]}), "quake.zip")
    assert "quake.zip/A/E.asc: its header says 40 samples" in refusal(path)
    tables = {"n.csv": "t,ns (g)\n0,1.5\n0.1,2\n", "e.csv": "t,ew (g)\n0,1.5\n0.1,x\n0.2,1\n"}
    assert (
        "e.csv: line 3: 'x' is not a number" in host.read(save(tmp_path, zipped(tables))).notes[0]
    )


def patched(content, offset, form, value):
    """With one field of the first entry in the directory changed."""
    changed = bytearray(content)
    struct.pack_into(form, changed, content.index(b"PK\x01\x02") + offset, value)
    return bytes(changed)


ONE = zipped({"a.asc": esm(NS)})
REFUSED = {
    "cut short": ONE[:-30],
    "damaged": ONE[:60] + b"\xff\xff" + ONE[62:],
    "is an empty ZIP": zipped({}),
    "no format that yure reads": zipped({"readme.txt": "Please cite us.\n"}),
    "workbook": zipped({"[Content_Types].xml": "<Types/>"}),
    "password": patched(ONE, 8, "<H", 1),
    "unusual compression": zipped({"a.asc": esm(NS)}, zipfile.ZIP_BZIP2),
    "1,073,741,824 bytes": patched(ONE, 24, "<I", 2**30 + 1),
    "Bad CRC": patched(zipped({"a": np.zeros(10**6).tobytes()}), 24, "<I", 100),
    "lies in 3 other ZIPs": zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": ONE})})}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_refused(tmp_path, cause):
    assert cause in refusal(save(tmp_path, REFUSED[cause]))


def test_too_many_files_are_refused(tmp_path):
    content = zipped(dict.fromkeys(map(str, range(10_001)), ""), zipfile.ZIP_STORED)
    assert "limit of 10,000 files" in refusal(save(tmp_path, content))
