"""Tables in which a column is not simply one component, and components that name no direction."""

import numpy as np
import pytest

import host
from tests.support.record_files import EW, GAL_PER_G, NS, UD, assert_samples, printed, refusal, save

ALL = {"ns": NS, "ew": EW, "ud": UD}
BOTH = {"rate_hz": 100, "units": "gal"}
T = np.arange(len(NS)) / 100


def table(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header] * bool(header) + list(rows)) + "\n"


@pytest.mark.parametrize(
    ("label", "names"),
    [
        ("component", ("ns", "ew")),
        ("what", ("N-S", "E-W")),
        ("channel", (1, 2)),
        ("station", ("Town Hall", "School")),
    ],
)
def test_components_that_share_a_column_are_not_one_of_twice_the_rate(tmp_path, label, names):
    mixed = np.repeat(T, 2), names * len(T), np.c_[NS, EW].ravel()
    message = refusal(save(tmp_path, table(f"time (s),{label},acc (gal)", *mixed)))
    assert f"line 3: '{label}' is no longer '{names[0]}'" in message


def test_a_column_may_name_the_one_component(tmp_path):
    text = table("time (s),component,acc (gal)", T, ["UD"] * len(T), UD)
    assert_samples(host.read(save(tmp_path, text)), {"ud": UD})


def test_a_flag_is_no_component(tmp_path):
    text = table("time (s),clipped,acc (gal)", T, ["N", "Y"] * 20, NS)
    assert_samples(host.read(save(tmp_path, text)), {"ns": NS})


@pytest.mark.parametrize("heading", ["# {}", "# Component: {}", "% {} (gal)"])
def test_components_below_each_other_are_not_joined(tmp_path, heading):
    text = table(heading.format("NS"), NS) + table(heading.format("EW"), EW)
    assert "line 42: another component begins" in refusal(save(tmp_path, text), **BOTH)


@pytest.mark.parametrize("header", ["time (s),ns (gal),time (s),ew (gal)", "t,acc,t,acc"])
def test_each_component_may_repeat_the_times_but_not_have_others(tmp_path, header):
    path = save(tmp_path, table(header, T, NS, T, EW))
    assert_samples(host.read(path, units="gal"), {"ns": NS, "ew": EW})
    path = save(tmp_path, table(header, T, NS, 2 * T, EW))
    assert "line 3: columns 1 and 3 hold different times" in refusal(path, units="gal")


@pytest.mark.parametrize(
    "columns", [(NS, EW, T), (T, NS, T, EW), (NS, T, EW, T), (NS, EW, range(len(T)))]
)
def test_unlabelled_times_are_no_motion_wherever_they_stand(tmp_path, columns):
    assert_samples(host.read(save(tmp_path, table("", *columns)), **BOTH), {"ns": NS, "ew": EW})


@pytest.mark.parametrize("name", ["acc", "ns"])
def test_the_same_motion_in_two_units_is_one_component(tmp_path, name):
    text = table(f"time (s),{name} (gal),{name} (g)", T, NS, (NS / GAL_PER_G).round(4))
    record = host.read(save(tmp_path, text))
    assert_samples(record, {"ns": NS})
    assert f"'{name} (g)' was left out" in record.notes[0]


def test_different_motions_in_two_units_are_two_components(tmp_path):
    text = table("time (s),acc (gal),acc (g)", T, NS, EW / GAL_PER_G)
    assert_samples(host.read(save(tmp_path, text)), {"ns": NS, "ew": EW})


def test_a_v_beside_an_a_is_no_vertical(tmp_path):
    text = table("t,a,v,d", T, NS, EW, UD)
    assert_samples(host.read(save(tmp_path, text), units="gal"), {"ns": NS})


@pytest.mark.parametrize(
    "header",
    [
        "t,Vertikal,Ost,Nord",
        "t,Vertical,Este,Norte",
        "t,Verticale,Est,Nord",
        "时间,竖向,东西,南北",
        "# Columns: t UD EW NS",
        "# column 1: time (s)\n# column 2: UD\n# column 3: EW\n# column 4: NS",
    ],
)
def test_more_ways_to_name_the_columns(tmp_path, header):
    text = table(header, T, UD, EW, NS)
    text = text.replace(",", " ") if header[0] == "#" else text
    assert_samples(host.read(save(tmp_path, text), **BOTH), ALL)


@pytest.mark.parametrize(("labels", "notes"), [("roof,basement", 2), ("acc 1,acc 2", 0)])
def test_named_columns_that_are_placed_by_their_order_are_told(tmp_path, labels, notes):
    record = host.read(save(tmp_path, table(labels, NS, EW)), **BOTH)
    assert sum("states no azimuth" in note for note in record.notes) == notes


@pytest.mark.parametrize(
    "names",
    [
        ("q_N.txt", "q_E.txt", "q_Z.txt"),
        ("XX.A..HNN.txt", "XX.A..HNE.txt", "XX.A..HNZ.txt"),
        ("north.txt", "east.txt", "up.txt"),
        ("q N-S.txt", "q E-W.txt", "q U-D.txt"),
        ("KobeNS.txt", "KobeEW.txt", "KobeUD.txt"),
        ("南北.txt", "東西.txt", "上下.txt"),
        ("ELC180.txt", "ELC270.txt", "ELC-UP.txt"),
        ("east_hall_ns.txt", "east_hall_ew.txt", "east_hall_up.txt"),
    ],
)
def test_names_place_unlabelled_files_in_any_order(tmp_path, names):
    texts = (table("", values) for values in ALL.values())
    ns, ew, ud = (save(tmp_path, text, name) for text, name in zip(texts, names, strict=True))
    assert_samples(host.read(ud, ns, ew, **BOTH), ALL)


@pytest.mark.parametrize("names", [("up.txt", "b.txt"), ("run090.txt", "run091.txt")])
def test_names_that_do_not_all_give_a_direction_leave_the_order(tmp_path, names):
    paths = [save(tmp_path, table("", v), name) for v, name in zip((NS, EW), names, strict=True)]
    assert_samples(host.read(paths, **BOTH), {"ns": NS, "ew": EW})


def test_a_title_names_the_station(tmp_path):
    ns = save(tmp_path, table("STATION_CODE: AQK\nns", NS), "a.txt")
    ew = save(tmp_path, table("# Station = AQV\new", EW), "b.txt")
    assert host.read(ns, **BOTH).station == "AQK"
    assert "different stations: AQK in" in refusal(ns, ew, **BOTH)


@pytest.mark.parametrize("mark", [-999, -9999, -999.99])
def test_a_mark_for_a_missing_sample_is_told(tmp_path, mark):
    marked = np.where(np.arange(len(T)) == 5, mark, NS / 10)
    (note,) = host.read(save(tmp_path, table("acc", marked)), **BOTH).notes
    assert f"line 7: {mark} may mark a missing sample" in note
    assert not host.read(save(tmp_path, table("acc", NS.clip(-999))), **BOTH).notes


@pytest.mark.parametrize("rate_hz", [256, 300, 400])
def test_times_in_whole_milliseconds_give_the_true_rate(tmp_path, rate_hz):
    times = (np.arange(1000) / rate_hz).round(3)
    path = save(tmp_path, table("time (s),acc (gal)", times, [1.5] * 1000))
    record = host.read(path)
    assert (record.rate_hz, record.components["ns"].times_s) == (rate_hz, None)
    path = save(tmp_path, table("time (s),acc (gal)", np.delete(times, 500), [1.5] * 999))
    assert host.read(path).components["ns"].times_s is not None


@pytest.mark.parametrize("steps_s", [[0.002, 0.004], [0.004, 0.006], [0.009, 0.011]])
def test_steps_that_alternate_are_no_rounding(tmp_path, steps_s):
    times = np.cumsum(steps_s * 500).round(3)
    path = save(tmp_path, table("time (s),acc (gal)", times, [1.5] * 1000))
    assert host.read(path).components["ns"].times_s is not None


@pytest.mark.parametrize(
    "above",
    [
        "Archive v 1.0\n",
        "CITATION: An archive, v 1.0\nUSER:\n",
        "Set up by the town hall\n",
        "Site Z\nRecorded in 1995\n",
    ],
)
def test_free_text_is_no_header(tmp_path, above):
    assert_samples(host.read(save(tmp_path, above + table("", NS)), **BOTH), {"ns": NS})


@pytest.mark.parametrize(("title", "name"), [("El Centro UP (gal)", "ud"), ("Kobe EW gal", "ew")])
def test_a_title_just_above_one_column_may_label_it(tmp_path, title, name):
    assert_samples(host.read(save(tmp_path, table(title, NS)), rate_hz=100), {name: NS})


def test_a_title_that_is_one_label_is_that_of_the_whole_table(tmp_path):
    vertical = save(tmp_path, table("UD (m/s2)", T, UD / 100))
    assert_samples(host.read(vertical, rate_hz=100), {"ud": UD})
    assert "is in m/s2" in refusal(vertical, rate_hz=100, units="gal")
    rows = "".join(f"{ns} {ew} {ud}\n" for ns, ew, ud in zip(NS, EW, UD, strict=True))
    for title in ("% acc in gal", "Ground acceleration (gal)"):
        record = host.read(save(tmp_path, f"{title}\n{rows}"), rate_hz=100)
        assert_samples(record, {"ns": NS, "ew": EW, "ud": UD})


def test_a_title_of_two_words_does_not_label_two_columns(tmp_path):
    text = table("Acceleration record", T, NS).replace(",", " ")
    assert_samples(host.read(save(tmp_path, text), **BOTH), {"ns": NS})


def test_the_header_of_an_unknown_agency_is_called_that(tmp_path):
    header = "".join(f"Some line {number} of five words\n" for number in range(8))
    path = save(tmp_path, header + table("", UD, NS, EW).replace(",", " "))
    assert "in no format that yure reads: JMA" in refusal(path)
    assert "no reader knows its header" in host.read(path, **BOTH).notes[0]
    record = host.read(path, columns="ud,ns,ew", **BOTH)
    assert_samples(record, ALL)
    assert not record.notes
    path = save(tmp_path, "ARCHIVO ESTANDAR DE ACELERACION:\n" + path.read_text())
    assert "UNAM, which yure does not read. It reads JMA" in refusal(path, **BOTH)


def test_columns_says_what_a_wide_table_holds(tmp_path):
    path = save(tmp_path, table("t,p1,p2,p3,p4,p5", T * 1000, NS, UD, EW / GAL_PER_G, NS, NS))
    assert "--columns time,-,ns,ew,ud" in refusal(path, **BOTH)
    record = host.read(path, columns="time (ms),-,ud (gal),ew (g),ns (gal),-")
    assert_samples(record, ALL)
    assert "--columns has 2 labels, but the rows have 6 cells" in refusal(path, columns="time,ns")


def test_samples_that_run_on_along_the_rows(tmp_path):
    path = save(tmp_path, "Test 1\n38 0.01\n" + printed(EW[:38], "{:9.3f}".format, 8))
    assert "--columns ns..." in refusal(path, **BOTH)
    assert_samples(host.read(path, columns="ew...", **BOTH), {"ew": EW[:38]})


@pytest.mark.parametrize("header", ["T(s),Sae(g)", "T (s),A (g)", "t,Sa (g)"])
def test_a_design_spectrum_is_no_record(tmp_path, header):
    assert "a table of spectra" in refusal(save(tmp_path, table(header, 5 * T, abs(NS) / 1000)))


def test_a_row_for_each_axis_is_not_three_times_the_rate(tmp_path):
    text = table("time (s),acc (gal)", np.repeat(T, 3), np.c_[NS, EW, UD].ravel())
    assert "3 rows for each time" in refusal(save(tmp_path, text))


def test_the_tables_of_phones(tmp_path):
    nanoseconds = 1_577_934_245_000_000_000 + np.arange(len(T)) * 10**7
    logger = table("time,seconds_elapsed,z,y,x", nanoseconds, T, UD, EW, NS)
    record = host.read(save(tmp_path, logger), units="gal")
    assert_samples(record, ALL)
    assert record.start_utc.isoformat() == "2020-01-02T03:04:05+00:00"
    linear = table("time,ax (m/s^2),ay (m/s^2),az (m/s^2),aT (m/s^2)", T, NS, EW, UD, abs(NS))
    assert_samples(host.read(save(tmp_path, linear)), {n: 100 * v for n, v in ALL.items()})
    force = table("time,gFx,gFy,gFz,TgF", T, *(v / GAL_PER_G for v in (NS, EW, UD, NS)))
    assert_samples(host.read(save(tmp_path, force)), ALL)
