"""ESM, CSMIP, COSMOS, GeoNet and CWA: the real records, and their variants in small files."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import host
from tests.support.agency_files import cosmos, csmip_1, csmip_2, csmip_film, cwa, esm, geonet
from tests.support.parts import record_path
from tests.support.record_files import EW, NS, UD, assert_samples, refusal, save

ALL = {"ns": NS, "ew": EW, "ud": UD}
START = datetime(2020, 1, 2, 3, 4, 5, 500_000, tzinfo=UTC)
START_KEY = "DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS"
UNEVEN_S = np.cumsum([0, *np.random.default_rng(5).integers(2, 14, 39)]) / 1000
ARGOS = [f"HI.ARS1..HN{axis}.D.20190728.160908.C.ACC.ASC" for axis in "ZEN"]

# The files; the station, its latitude, the rate and the start; the published peaks and azimuths.
REAL = [
    (ARGOS, ("ARS1", 37.6349, 200, "2019-07-28 16:09:19.87"), (0.359017, 0.300022, 0.202093), 0),
    (["CE58667.V2"], ("58667", 37.973, 100, "2014-08-24 10:20:33"), (27.114, 26.411, 11.244), None),
    (
        ["ce36456p_CE36456.V2"],
        ("36456", 35.908, 50, "1983-05-02 23:42:48.2"),
        (256.231, 267.957, 94.805),
        0,
    ),
    (
        ["Cosmos12TimeSeriesTest.v1"],
        ("J2236", 34.046, 100, "2005-06-16 20:53:04.4"),
        (161.962,),
        340,
    ),
    (
        ["20180212_211557_WPWS_20.V2A"],
        ("WPWS", -39.94389, 50, "2018-02-12 21:15:17"),
        (4.16, 19.40, 2.73),
        196,
    ),
    (["2-ECU.dat"], ("ECU", 22.86, 50, "2018-02-06 15:50:29"), (2.931, 2.811, 1.196), 0),
]


def real(*names):
    return host.read(record_path(f"agencies/{name}") for name in names)


@pytest.mark.parametrize(("files", "header", "peaks_gal", "north_deg"), REAL)
def test_real_records(files, header, peaks_gal, north_deg):
    record = real(*files)
    assert (record.station, record.latitude_deg, record.rate_hz) == header[:3]
    assert record.start_utc == datetime.fromisoformat(f"{header[3]}Z")
    found = [np.abs(each.acc_gal).max() for each in record.components.values()]
    assert found == pytest.approx(peaks_gal, rel=4e-5)
    assert record.components["ns"].azimuth_deg == north_deg
    assert not [note for note in record.notes if "states no azimuth" not in note]


def test_afad_whose_header_is_from_before_its_filter():
    record = real(*(f"20230206011732_0118_ap_AAD_Acc_{axis}.asc" for axis in "UEN"))
    assert list(record.components) == list(ALL)
    (note,) = record.notes
    assert "a peak of 50.1 gal for HNN, but the samples reach 50.79" in note


def test_cosmos_counts_take_their_headers_scale():
    east = real("NP1795-n.305.v0c").components["ew"]
    # 985881 counts of 0.794729 µV, at 1.2 V/g.
    assert -east.acc_gal.min() == pytest.approx(985881 * 0.794729e-6 / 1.2 * 980.665)
    assert east.gal_per_count and east.channel == "HNE"


def test_geonets_peak_is_at_its_headers_time():
    east = real("20180212_211557_WPWS_20.V2A").components["ew"].acc_gal
    assert np.abs(east).argmax() / 50 == pytest.approx(43.66)


def three(write, north, east, up):
    return write(UD, up) + write(EW, east) + write(NS, north)


CHANNELS = (" 3:   0 Deg", " 2:  90 Deg", " 1:  Up")
OLD_BLOCK = "{} POINTS OF ACCEL DATA EQUALLY SPACED AT .010 SEC.  (UNITS: G)"
WHOLE = {
    "csmip 1": three(csmip_1, *CHANNELS),
    "csmip 1, old": three(lambda *each: csmip_1(*each, OLD_BLOCK).upper(), *CHANNELS),
    "csmip 2": three(csmip_2, *CHANNELS),
    "csmip 2, local time": three(
        lambda *each: csmip_2(*each, time="TRIGGER TIME: 01/01/20, 19:04:05.5 PST"), *CHANNELS
    ),
    "cosmos": three(lambda values, angle: cosmos(values, {54: angle}), 360, 90, 400),
    "cosmos with velocity": three(
        lambda values, angle: cosmos(values, {54: angle}) + cosmos(values, {2: 2, 3: 5}),
        360,
        90,
        400,
    ),
    "geonet v1a": three(geonet, "N", "N90E", "Up"),
    "geonet v2a": three(lambda *each: geonet(*each, padding=15), "N00E", "E", "UP"),
    "cwa": cwa(),
    "cwa in utc": cwa(start=": 2020/01/02-03:04:05.500"),
}


@pytest.mark.parametrize("saved", [str, lambda text: text.replace("\n", " \r\n").encode("utf-16")])
@pytest.mark.parametrize("name", WHOLE)
def test_a_file_of_three_components(tmp_path, name, saved):
    record = host.read(save(tmp_path, saved(WHOLE[name])))
    assert_samples(record, ALL, within_gal=6e-3)
    assert (record.station, record.station_name.title()) == ("0118", "Town Hall")
    assert (record.latitude_deg, record.longitude_deg) == (37.5, -22.25)
    assert (record.start_utc, record.notes) == (START, ())


@pytest.mark.parametrize(
    "start",
    [
        "20200102_030405.500",
        "2020/01/02 03:04:05.5000000",
        "02/01/2020 03:04:05.500 (GMT)",
        "2020-01-02T03:04:05.5+00:00",
    ],
)
def test_the_times_of_esm_and_afad(tmp_path, start):
    content = "AAD_Filtered_TADAS_FILE\n" + esm(EW, "HNE", LOCATION="A_PLACE", **{START_KEY: start})
    record = host.read(save(tmp_path, content))
    assert_samples(record, {"ew": EW})
    assert (record.start_utc, record.location, record.notes) == (START, "", ())


@pytest.mark.parametrize("codes", [("HN2", "HN3", "HNZ"), ("HG1", "HG2", "HGZ")])
def test_esm_horizontals_of_unknown_azimuth(tmp_path, codes):
    paths = [
        save(tmp_path, esm(v, code), code) for v, code in zip(ALL.values(), codes, strict=True)
    ]
    assert_samples(host.read(paths[::-1]), ALL)


@pytest.mark.parametrize("first_s", [0, 99.9])
def test_a_csmip_film_keeps_its_times_and_its_pendulum(tmp_path, first_s):
    record = host.read(save(tmp_path, csmip_film(UNEVEN_S + first_s, EW, " 1: 280 DEG")))
    east = record.components["ew"]
    np.testing.assert_allclose(east.times_s, UNEVEN_S, atol=1e-9)
    np.testing.assert_allclose(east.acc_gal, EW, atol=0.05)
    assert (east.sensor, east.azimuth_deg) == (host.Sensor("pendulum", 25, 0.6), 280)
    assert not record.notes


@pytest.mark.parametrize("content", [csmip_2(EW, " 1: S 70 W"), geonet(EW, "S 70 W")], ids=range(2))
def test_a_bearing_with_spaces(tmp_path, content):
    assert host.read(save(tmp_path, content)).components["ew"].azimuth_deg == 250


def test_fortran_leaves_the_zero_out_of_csmips_seconds(tmp_path):
    record = host.read(save(tmp_path, csmip_1(NS, time="Start time:  1/02/20, 03:04:  .5 UTC")))
    assert record.start_utc == START - timedelta(seconds=5)


@pytest.mark.parametrize(
    "content",
    [esm(np.zeros(400), DURATION_S=2), cosmos(np.zeros(200), reals={62: 20})],
    ids=range(2),
)
def test_a_duration_that_disagrees_with_the_step_is_told(tmp_path, content):
    (note,) = host.read(save(tmp_path, content)).notes
    assert "says 2 s" in note and "lasts 4 s" in note


def test_positive_numbers_that_fill_their_fields(tmp_path):
    values = np.array([12345.6789, 23456.789, -1234.5678, 0.5] * 4)
    assert_samples(host.read(save(tmp_path, csmip_2(values))), {"ns": values})


def test_a_buildings_channels_go_by_the_stations_numbers(tmp_path):
    channels = [(7, "Up", "Base"), (8, "90 Deg", "Base"), (11, "90 Deg", "Roof"), (12, "0", "Roof")]
    content = "".join(csmip_2(NS + n, "{}: {}  Location: {}".format(n, *at)) for n, *at in channels)
    path = save(tmp_path, content)
    assert "holds 4 channels: 7 (Up base), 8 (90 base), 11 (90 roof)" in refusal(path)
    for chosen in ("11,12", "Roof"):
        assert_samples(host.read(path, channels=chosen), {"ns": NS + 12, "ew": NS + 11})


@pytest.mark.parametrize(
    ("changes", "name", "azimuth_deg"),
    [
        ({"integers": {54: None, 55: 90, 21: 350}}, "ew", 80),
        ({"integers": {54: 0}, "label": "Other", "comment": "|<SCNL>A.BNZ.XX.--"}, "ud", None),
        ({"integers": {54: None}, "label": " 95 Deg"}, "ew", 95),
        ({"integers": {54: 701}}, "ew", None),
    ],
)
def test_cosmos_directions(tmp_path, changes, name, azimuth_deg):
    record = host.read(save(tmp_path, cosmos(NS, **changes)))
    assert record.components[name].azimuth_deg == azimuth_deg


def test_cosmos_counts_without_a_scale_need_a_gain(tmp_path):
    counts = np.int32(NS * 1000)
    path = save(tmp_path, cosmos(counts, {1: 0, 3: 50}))
    assert "--gain" in refusal(path)
    assert_samples(host.read(path, gal_per_count=0.5), {"ns": counts / 2})


def test_geonets_padding_is_kept_where_it_holds_motion(tmp_path):
    record = host.read(save(tmp_path, geonet(NS, padding=15, lead_gal=50)))
    assert_samples(record, {"ns": [50] * 15 + list(NS)}, within_gal=6e-3)
    assert record.start_utc == START - timedelta(seconds=0.15)


def test_cwa_follows_its_sequence(tmp_path):
    record = host.read(save(tmp_path, cwa(sequence="E(+); N(+); U(-)")))
    assert_samples(record, {"ns": NS, "ew": UD, "ud": -EW})


WRITERS = [esm, csmip_1, csmip_2, cosmos, geonet]


@pytest.mark.parametrize("write", WRITERS)
def test_samples_that_disagree_with_the_headers_peak_are_told(tmp_path, write):
    header, samples = write(NS).splitlines(True), write(NS / 2).splitlines(True)
    cut = len(header) - {esm: 40, csmip_2: 18, geonet: 4}.get(write, 6)
    record = host.read(save(tmp_path, "".join(header[:cut] + samples[cut:])))
    assert "its header says a peak of" in record.notes[0]


@pytest.mark.parametrize("content", [*(write(NS) for write in WRITERS), cwa()], ids=range(6))
def test_an_option_may_not_contradict_the_header(tmp_path, content):
    path = save(tmp_path, content)
    assert "100 Hz, but --rate says 200" in refusal(path, rate_hz=200)
    assert "but --units says ft/s2" in refusal(path, units="ft/s2")
    assert "--columns does not apply" in refusal(path, columns="ns")


def without(content, first, last=None):
    lines = content.splitlines(keepends=True)
    del lines[first:last]
    return "".join(lines)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (without(esm(NS), -1), "says 40 samples, but it holds 39"),
        (without(csmip_1(NS), -2), "says 40 samples, but it holds 32"),
        (without(csmip_2(NS), 47, 48), "says 40 samples, but it holds 32"),
        (without(csmip_film(UNEVEN_S, NS), -2), "says 40 samples, but it holds 35"),
        (without(cosmos(NS), -2), "says 40 samples, but it holds 32"),
        (without(geonet(NS), -1), "says 40 samples, but it holds 30"),
        (without(geonet(NS, padding=0), 27, 28), "counts 12 lines of samples, but it has 11"),
        (cwa(length_s=2), "says 200 samples, but it holds 40"),
        (cwa()[:-11], "rows do not all have 4 numbers"),
        (cwa().replace("(Hz): 100", "(Hz): 50"), "says 50 Hz, but its times step at 100"),
        (geonet(NS)[:-2], "in the middle of its last number"),
        (esm(NS, DATA_TYPE="VELOCITY"), "holds velocity"),
        (esm(NS, DATA_TYPE="ACCELERATION RESPONSE SPECTRUM"), "holds a table of spectra"),
        ("Response and Fourier amplitude spectra\n" + csmip_2(NS), "holds a table of spectra"),
        (cosmos(NS, {2: 3, 3: 6}), "holds displacement"),
        (cosmos(NS).replace("some(04)", "g(02)"), "unit is number 2 here, but 4 in its header"),
        (csmip_1(NS).replace("Chan ", "Kanal "), "names no channel"),
    ],
    ids=lambda value: value[:30] if len(value) < 60 else "",
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, content, cause):
    assert cause in refusal(save(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [
        esm(NS, **{START_KEY: "20201340_030405"}),
        csmip_1(NS, time="Start time: 13/40/20, 03:04: 5.5 UTC"),
        csmip_1(NS, time="Start time:  1/02/20, 03:04: 5.5 AKST"),
        cosmos(NS, {42: 13}),
        cwa(start=": 2020/13/40-03:04:05"),
    ],
    ids=range(5),
)
def test_an_impossible_start_gives_a_note_and_no_time(tmp_path, content):
    record = host.read(save(tmp_path, content))
    assert record.start_utc is None and "is impossible" in record.notes[0]
