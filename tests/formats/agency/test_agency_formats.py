"""JMA, K-NET, PEER, USC and SMC: the real records, and their variants in small files."""

from datetime import UTC, datetime

import numpy as np
import pytest

import host
from tests.support.parts import record_path
from tests.support.record_files import (
    EW,
    NS,
    UD,
    assert_samples,
    at2,
    jma,
    knet,
    printed,
    refusal,
    save,
    smc,
    usc,
)

ALL = {"ns": NS, "ew": EW, "ud": UD}
COUNTS = np.random.default_rng(3).integers(-8_000_000, 8_000_000, 200)
EL_CENTRO = "peer/RSN6_IMPVALL.I_I-ELC"


@pytest.mark.parametrize(
    ("files", "rate_hz", "start_utc", "peaks_gal", "digits"),
    [
        (
            ["jma/acc20240101000141329.csv"],
            100,
            "2024-01-01 07:10:10",
            (185.981, 190.21, 70.931),
            3,
        ),
        (
            ["jma/acc20240101000147254.csv"],
            100,
            "2024-01-01 07:09:10",
            (122.703, 120.072, 63.61),
            3,
        ),
        (
            ["jma/acc20240101000167016.csv"],
            100,
            "2024-01-01 07:10:10",
            (507.073, 560.98, 775.172),
            3,
        ),
        (
            [f"knet/AOM0081801241951.{each}" for each in ("UD", "EW", "NS")],
            100,
            "2018-01-24 10:51:21",
            (36.185, 30.248, 18.632),
            3,
        ),
        (
            [f"knet/AICH040010061330.{each}2" for each in ("EW", "UD", "NS")],
            200,
            "2000-10-06 04:31:09",
            (5.605, 3.896, 1.488),
            3,
        ),
        (
            [f"{EL_CENTRO}{each}.AT2" for each in ("-UP", "270-hor2", "180-hor1")],
            100,
            None,
            (275.37, 206.67, 174.69),
            2,
        ),
        ([f"film/017m30lw.s0{each}" for each in "abc"], 250, None, (281.4, 259.6, 188.0), 1),
        (
            [f"film/0111{each}.smc" for each in "cba"],
            200,
            "1989-10-18 00:04",
            (104.4, 70.4, 48.3),
            1,
        ),
    ],
)
def test_real_records(files, rate_hz, start_utc, peaks_gal, digits):
    record = host.read(map(record_path, files)).without_offset()
    peaks = tuple(round(np.abs(each.acc_gal).max(), digits) for each in record.components.values())
    assert (list(record.components), peaks) == (["ns", "ew", "ud"], peaks_gal)
    assert record.rate_hz == rate_hz and record.notes == ()
    assert record.start_utc == (start_utc and datetime.fromisoformat(f"{start_utc}Z"))


@pytest.mark.parametrize("table", ["velsp", "accsp"])
def test_jma_spectra_are_no_record(table):
    assert "a table of spectra" in refusal(record_path(f"jma/4132920240101161010_{table}.csv"))


JMA = jma()
JMA_VARIANTS = {
    "shift-jis": JMA.replace("\n", "\r\n").encode("cp932"),
    "utf-8 with bom": JMA.encode("utf-8-sig"),
    "saved by a spreadsheet": JMA.replace("\n", ",,,,,\n"),
    "unicode text": JMA.replace(",", "\t").encode("utf-16"),
    "european": JMA.replace(",", ";").replace(".", ",").replace(",=", ".="),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in JMA.splitlines()),
    "rate as frequency": JMA.replace(" SAMPLING RATE", "Sampling Freq"),
    "space after the code": jma(site="ABC 東京都千代田区"),
    "two-digit year": jma(start="24 1 1 16 10 10.0"),
    "unit in short": JMA.replace("gal(cm/s/s)", "gal"),
    "no labels": JMA.replace(" NS,EW,UD\n", ""),
    "title": "A copy for the town hall\n\n" + JMA,
}


@pytest.mark.parametrize("variant", JMA_VARIANTS)
def test_jma_variants(tmp_path, variant):
    record = host.read(save(tmp_path, JMA_VARIANTS[variant]))
    assert_samples(record, ALL)
    assert record.start_utc == datetime(2024, 1, 1, 7, 10, 10, tzinfo=UTC)
    assert (record.station, record.station_name) == ("ABC", "東京都千代田区")
    assert (record.latitude_deg, record.longitude_deg, record.notes) == (35.69, 139.76, ())


def test_jma_columns_follow_their_labels(tmp_path):
    record = host.read(save(tmp_path, JMA.replace("NS,EW,UD", "UD,NS,EW")))
    assert_samples(record, {"ns": EW, "ew": UD, "ud": NS})


@pytest.mark.parametrize(
    ("direction", "name"),
    [("N-S", "ns"), ("E-W", "ew"), ("U-D", "ud"), *zip("123456", [*ALL] * 2, strict=True)],
)
def test_knet_and_kiknet_directions(tmp_path, direction, name):
    record = host.read(save(tmp_path, knet(COUNTS, direction)))
    assert_samples(record, {name: COUNTS * 2000 / 8388608})
    assert record.start_utc == datetime(2018, 1, 24, 10, 51, 21, tzinfo=UTC)
    assert (record.station, record.elevation_m, record.notes) == ("TST001", -17, ())


def test_knet_peak_that_disagrees_with_the_samples_is_told(tmp_path):
    record = host.read(save(tmp_path, knet(COUNTS).replace("2000(gal)", "3920(gal)")))
    assert "its header says a peak of" in record.notes[0]


def fortran(value):
    """As PEER prints them, with no zero before the point and no space before a minus sign."""
    mantissa, exponent = f"{value:.6E}".split("E")
    digits = mantissa.lstrip("-").replace(".", "")
    return f"{'-' if value < 0 else ' '}.{digits}E{int(exponent) + 1:+03d}"


@pytest.mark.parametrize(
    "style",
    [
        {},
        {"size": "{} .0100 NPTS, DT", "kind": "ACCELERATION TIME HISTORY IN UNITS OF G"},
        {"size": "npts={},dt=1.0E-02 sec"},
        {"kind": "ACCELERATION TIME HISTORY IN UNITS OF G. FILTER POINTS: HP=0.2 Hz LP=15.0 Hz"},
        {"field": fortran},
        {"field": lambda value: f"{value:15.7E}".replace("E", "D")},
    ],
)
def test_at2_styles(tmp_path, style):
    assert_samples(host.read(save(tmp_path, at2(NS, **style))), {"ns": NS}, within_gal=1e-3)


@pytest.mark.parametrize(
    ("title", "name", "azimuth_deg", "station"),
    [
        ("Kobe, Japan, 1/16/1995, Takatori, 90", "ew", 90, "Takatori"),
        ("IMPERIAL VALLEY 5/19/40 0439, ARRAY #9, 180 (USGS STATION 117)", "ns", 180, "ARRAY #9"),
        ("SAN FERNANDO 02/09/71 14:00, PACOIMA DAM, 164 (CDMG)    ", "ns", 164, "PACOIMA DAM"),
        ("CHI-CHI 09/20/99, TCU068, W", "ew", 270, "TCU068"),
        ("Friuli, 5/6/1976, Tolmezzo, S48W", "ew", 228, "Tolmezzo"),
        ("Friuli, 5/6/1976, Tolmezzo, N21W", "ns", 339, "Tolmezzo"),
        ("Iwate, 6/13/2008, IWTH25, EW", "ew", 90, "IWTH25"),
        ("El Mayor, 4/4/2010, Array #12, HNZ", "ud", None, "Array #12"),
        ("Mineral, 8/23/2011, CBN, BHZ00", "ud", None, "CBN"),
        ("Mineral, 8/23/2011, CBN, BH200", "ew", None, "CBN"),
        ("Landers 06/28/92 1158, LUCERNE 260", "ew", 260, "LUCERNE"),
        *((f"Tabas, 9/16/1978, Tabas, {each}", "ns", None, "Tabas") for each in ("L", "H1", "FN")),
        *((f"Tabas, 9/16/1978, Tabas, {each}", "ew", None, "Tabas") for each in ("T", "H2", "FP")),
        *((f"Tabas, 9/16/1978, Tabas, {each}", "ud", None, "Tabas") for each in ("V", "UP", "VER")),
        *(
            (f"Tabas, 9/16/1978, Tabas, {each}1", n, None, "Tabas")
            for each, n in zip("LTV", ALL, strict=True)
        ),
    ],
)
def test_at2_directions(tmp_path, title, name, azimuth_deg, station):
    record = host.read(save(tmp_path, at2(NS, title)))
    assert_samples(record, {name: NS}, within_gal=1e-3)
    assert (record.components[name].azimuth_deg, record.station_name) == (azimuth_deg, station)


def test_a_last_number_without_a_sign_is_not_a_cut_one(tmp_path):
    values = np.array([-1.0] * 14 + [1.0])
    path = save(tmp_path, at2(values, field=" {:.7E}".format).rstrip())
    assert_samples(host.read(path), {"ns": values}, within_gal=1e-6)


def test_a_downward_component_is_turned_up_with_a_note(tmp_path):
    record = host.read(save(tmp_path, at2(UD, "Northridge, 1/17/1994, Dam, DWN")))
    assert_samples(record, {"ud": -UD}, within_gal=1e-3)
    assert "reversed" in record.notes[0]


def test_smc_header(tmp_path):
    record = host.read(save(tmp_path, smc(NS, integers={14: 250})))
    assert_samples(record, {"ew": NS}, within_gal=0.05)
    assert record.start_utc == datetime(1989, 10, 18, 0, 4, 21, 250_000, tzinfo=UTC)
    assert (record.station, record.station_name, record.longitude_deg) == (
        "TST0",
        "Town Hall",
        -122.25,
    )
    assert record.components["ew"].sensor is None


def test_uncorrected_smc_keeps_its_pendulum(tmp_path):
    content = smc(UD, "1 UNCORRECTED ACCELEROGRAM", {13: 0, 14: None, 6: None})
    record = host.read(save(tmp_path, content))
    assert record.components["ud"].sensor == host.Sensor("pendulum", 25, 0.6)
    assert record.start_utc is None


UNEVEN_S = np.cumsum([0, *np.random.default_rng(5).integers(2, 14, 39)]) / 1000


@pytest.mark.parametrize("count", [40, 80])
def test_unevenly_sampled_smc(tmp_path, count):
    pairs = np.column_stack([UNEVEN_S, NS]).ravel()
    content = smc(pairs, integers={17: count}, reals={2: None})
    component = host.read(save(tmp_path, content)).components["ns"]
    np.testing.assert_allclose(component.times_s, UNEVEN_S)
    np.testing.assert_allclose(component.acc_gal, NS, atol=0.05)


@pytest.mark.parametrize(("channel", "peak_gal"), [("c", 136.0), ("i", 167.4), ("k", 136.6)])
def test_a_line_after_the_counted_pairs_is_left_out(channel, peak_gal):
    record = host.read(record_path(f"building/891018_1.cra-1.0210{channel}.smc"))
    (component,) = record.components.values()
    assert round(np.abs(component.acc_gal).max(), 1) == peak_gal
    assert 48.4 < component.times_s[-1] < 48.6
    assert "4 pairs follow the" in record.notes[-1]


@pytest.mark.parametrize("first_s", [0, 99.9])
def test_usc_with_three_components_in_one_file(tmp_path, first_s):
    parts = [usc(UNEVEN_S + first_s, *each) for each in ((EW, "S80E"), (UD, " UP"), (NS, "N10E"))]
    record = host.read(save(tmp_path, "/&  END OF DATA\n".join(parts)))
    for name, azimuth_deg in (("ns", 10), ("ew", 100), ("ud", None)):
        component = record.components[name]
        np.testing.assert_allclose(component.times_s, UNEVEN_S, atol=1e-9)
        np.testing.assert_allclose(component.acc_gal, ALL[name], atol=0.05)
        assert component.azimuth_deg == azimuth_deg
        assert component.sensor == host.Sensor("pendulum", 25, 0.6)
    assert (record.station, record.latitude_deg, record.longitude_deg) == ("0099", 34.5, -118.25)


def test_usc_volume_two_gives_its_acceleration(tmp_path):
    def block(quantity, unit, values):
        title = f"    40 POINTS OF {quantity} DATA EQUALLY SPACED AT   .020 SEC.  IN UNITS {unit}\n"
        return title + printed(values, "{:10.3f}".format, 8)

    text = "".join(usc(UNEVEN_S, NS, "N08W").splitlines(keepends=True)[:27])
    content = "CORRECTED ACCELEROGRAM  IIBB127  94.610.0 COMP N08W   FILE   0\n" + text
    content += block("ACC", "CM/SEC/SEC", NS) + block("VEL", "CM/SEC", EW)
    record = host.read(save(tmp_path, content))
    assert_samples(record, {"ns": NS}, rate_hz=50)
    assert (record.components["ns"].azimuth_deg, record.components["ns"].sensor) == (352, None)
    path = save(tmp_path, content.replace("IN UNITS CM/SEC/SEC", ""))
    assert "--units" in refusal(path)
    assert_samples(host.read(path, units="gal"), {"ns": NS}, rate_hz=50)


def without_last_line(content):
    return "".join(content.splitlines(keepends=True)[:-1])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (without_last_line(knet(COUNTS)), "says 200 samples, but it holds 192"),
        (without_last_line(at2(NS)), "says 40 samples, but it holds 35"),
        (without_last_line(smc(NS)), "says 40 samples, but it holds 32"),
        (without_last_line(usc(UNEVEN_S, NS)), "says 40 samples, but it holds 35"),
        (at2(NS) + "  .1000000E-02\n", "says 40 samples, but it holds 41"),
        (knet(COUNTS, duration_s=1), "says 100 samples, but it holds 200"),
        (at2(NS)[:-2], "in the middle of its last number"),
        (knet(COUNTS)[:-4], "in the middle of its last number"),
        (usc(UNEVEN_S, NS)[:-2], "in the middle of its last number"),
        (JMA[: JMA.rindex(",")], "line 47: the last row is cut short"),
        (JMA[: JMA.index(" NS,")], "has no samples"),
        (knet(COUNTS)[:200], "has no line 'Sampling Freq(Hz)'"),
        (smc(NS)[:400], "cut short"),
        (at2(NS, kind="VELOCITY TIME SERIES IN UNITS OF CM/S"), "holds velocity"),
        (at2(NS, kind="DISPLACEMENT TIME HISTORY IN UNITS OF CM"), "holds displacement"),
        (smc(NS, "3 VELOCITY"), "holds velocity"),
        (smc(NS, "4 DISPLACEMENT"), "holds displacement"),
        (smc(NS, "5 RESPONSE SPECTRA"), "holds a table of spectra"),
        (smc(NS, "0 UNKNOWN"), "does not say what it holds"),
        (JMA.replace("gal(cm/s/s)", "cm/s"), "holds velocity"),
        (JMA.replace("gal(cm/s/s)", "cm"), "holds displacement"),
        (knet(COUNTS).replace("(gal)/", "(kine)/"), "holds velocity"),
        (knet(COUNTS).replace("/8388608", "/0"), "line 14"),
        (at2(np.array([1, np.nan, 2])), "line 5: a sample is missing, NaN"),
        (at2(NS[:1]), "only one sample"),
        (at2(NS[:0]), "no samples"),
        (at2(NS, size="NPTS={}, DT= 0 SEC"), "line 4: DT is 0"),
        (at2(NS, size="NPTS=999999999999, DT=.01"), "more than the limit"),
        (usc(UNEVEN_S[[0, 1, 2, 3, 4, 5, 7, 6]], NS[:8]), "line 29: time runs backwards"),
    ],
    ids=lambda value: value[:30] if len(value) < 60 else "",
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, content, cause):
    assert cause in refusal(save(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [
        jma(start="2024 13 45 16 10 10"),
        jma(start="2024 01 01 16 10"),
        knet(COUNTS, time="0000/00/00 00:00:00"),
        smc(NS, integers={3: 366}),
        smc(NS, integers={4: 25}),
    ],
    ids=range(5),
)
def test_an_impossible_start_gives_a_note_and_no_time(tmp_path, content):
    record = host.read(save(tmp_path, content))
    assert record.start_utc is None and "is impossible" in record.notes[0]
    assert len(record.components["ns"].acc_gal) >= 40


@pytest.mark.parametrize(
    ("content", "units"),
    [(JMA, "gal"), (knet(COUNTS), "gal"), (at2(NS), "g"), (smc(NS), "cm/s2")],
    ids=["jma", "knet", "at2", "smc"],
)
def test_an_option_may_agree_with_the_file_but_not_contradict_it(tmp_path, content, units):
    path = save(tmp_path, content)
    assert host.read(path, rate_hz=100, units=units).rate_hz == 100
    assert "100 Hz, but --rate says 200" in refusal(path, rate_hz=200)
    assert "but --units says m/s2" in refusal(path, units="m/s2")
    assert "but --gain says 0.5" in refusal(path, gal_per_count=0.5)


@pytest.mark.parametrize(
    ("content", "stated"),
    [(knet(COUNTS), 200), (at2(NS), 40), (smc(NS), 40), (usc(UNEVEN_S, NS), 40)],
    ids=["knet", "at2", "smc", "usc"],
)
def test_a_file_cut_at_any_byte_is_refused_with_both_counts(tmp_path, content, stated):
    for lost in range(20, 110):
        assert f"says {stated} samples, but it holds" in refusal(save(tmp_path, content[:-lost]))
