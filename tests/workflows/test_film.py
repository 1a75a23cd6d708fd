"""A simulated MO2 film, from the table's motion to digitised points and back."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal

import host
from tests.support.cli import yure
from tests.support.parts import record_path
from tests.support.signals import load_columns, save_columns, wave_packets

SPEED_MM_S, SENSITIVITY_MM_G, RATE_HZ = 15, 18, 1000
PERIODS_S = np.geomspace(0.1, 3, 40)


def film_of(table_gal, folder):
    """It starts at 0.01 g and runs for 45 s; the film weaves, and each pick is 1 µm out."""
    random = np.random.default_rng(7)
    t = np.arange(len(table_gal)) / RATE_HZ
    omega = 2 * np.pi / 0.03
    numerator, denominator, _ = signal.cont2discrete(
        ([omega**2], [1, 1.2 * omega, omega**2]), 1 / RATE_HZ, "foh"
    )
    pendulum_gal = signal.lfilter(numerator[0], denominator, table_gal)
    start_s = t[np.argmax(np.abs(table_gal) > 9.81)]

    def points(steps_s, trace_mm):
        picks_s = np.append(0, np.cumsum(steps_s))
        picks_s = picks_s[picks_s < 45]
        weave_mm = 0.3 * np.sin(picks_s * 2.3) + 0.5 * np.sin(picks_s * 0.4 + 1) + 0.02 * picks_s
        y_mm = trace_mm(picks_s) + weave_mm + random.normal(0, 0.001, len(picks_s))
        return {"x_mm": (12 + picks_s * SPEED_MM_S).round(3), "y_mm": y_mm.round(3)}

    def trace_mm(picks_s):
        swing = np.interp(picks_s + start_s, t, pendulum_gal, right=0) / 980.665
        return 9 + 0.004 * picks_s + swing * SENSITIVITY_MM_G

    save_columns(folder / "trace.csv", **points(random.uniform(0.002, 0.013, 9000), trace_mm))
    save_columns(folder / "fixed.csv", **points(random.uniform(0.05, 0.15, 900), np.zeros_like))


def develop(folder, *options, traces=("trace.csv",)):
    return yure(
        *("film", *(folder / name for name in traces), "--reference", folder / "fixed.csv"),
        *("--speed", SPEED_MM_S, "--sensitivity", SENSITIVITY_MM_G),
        *("--output", folder / "record.csv", *options),
    )


def el_centro():
    acc = host.read(record_path("peer/RSN6_IMPVALL.I_I-ELC180-hor1.AT2")).components["ns"].acc_gal
    return signal.resample_poly(acc, RATE_HZ // 100, 1)


def synthetic():
    return wave_packets(np.arange(40 * RATE_HZ) / RATE_HZ, top_hz=12)[0] * 2


@pytest.mark.parametrize("table", [el_centro, synthetic])
def test_the_film_gives_the_tables_spectrum(tmp_path, table):
    table_gal = table()
    film_of(table_gal, tmp_path)
    assert develop(tmp_path).status == 0
    periods = ",".join(map(str, PERIODS_S))
    found = yure("spectrum", tmp_path / "record.csv", "--periods", periods, "--json").json
    expected = host.response_spectrum(table_gal, RATE_HZ, PERIODS_S).psa_gal
    assert found["spectra"][0]["psa_gal"] == approx(expected, rel=0.03)


X = np.arange(0, 300.1, 0.1)
#: Sines of 100, 50 and 25 gal at 1 Hz.
Y = [5 + gal / 980.665 * SENSITIVITY_MM_G * np.cos(2 * np.pi * X / 15) for gal in (100, 50, 25)]


@pytest.fixture
def folder(tmp_path):
    save_columns(tmp_path / "fixed.csv", x=[0, 300], y=[1, 1])
    return tmp_path


def peaks(outcome):
    return {name: each["pga_gal"] for name, each in outcome.json["components"].items()}


@pytest.mark.parametrize(
    ("columns", "options", "expected"),
    [
        ({"y": Y[0], "x": X}, [], {"ns": 100}),
        ({"x (cm)": X / 10, "y (cm)": Y[0] / 10}, [], {"ns": 100}),
        ({"point": np.arange(len(X)), "along": X, "across": Y[0]}, [], {"ns": 100}),
        ({"x": X, "a": Y[0], "b": Y[1], "c": Y[2]}, [], {"ns": 100, "ew": 50, "ud": 25}),
        ({"x": X, "ud": Y[0], "ns": Y[1]}, [], {"ud": 100, "ns": 50}),
        ({"x1": X, "y1": Y[0], "x2": X, "y2": Y[1]}, [], {"ns": 100, "ew": 50}),
        ({"x": X, "a": Y[0], "b": Y[1]}, ["--components", "ud,ew"], {"ud": 100, "ew": 50}),
        ({"x": X, "a": Y[0], "b": Y[1]}, ["--sensitivity", "18,-9"], {"ns": 100, "ew": 100}),
        ({"x": np.repeat(X, 2), "y": np.repeat(Y[0], 2)}, [], {"ns": 100}),
    ],
)
def test_layouts_of_points(folder, columns, options, expected):
    save_columns(folder / "trace.csv", **columns)
    assert peaks(develop(folder, "--json", *options)) == approx(expected, rel=0.02)


def test_a_file_for_each_trace(folder):
    save_columns(folder / "a.csv", x=X, y=Y[0])
    save_columns(folder / "b.csv", x=X[:-150] + 0.05, y=Y[1][:-150])
    found = peaks(develop(folder, "--json", traces=["a.csv", "b.csv"]))
    assert found == approx({"ns": 100, "ew": 50}, rel=0.02)
    assert list(host.read(folder / "record.csv").components) == ["ns", "ew"]


def test_straight_lines_keep_the_picks_as_they_are(folder):
    x = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.2, 500))
    save_columns(folder / "trace.csv", x=x, y=np.cos(x))
    assert develop(folder, "--interpolation", "linear", "--pendulum-period", 0).status == 0
    table = load_columns(folder / "record.csv")
    assert table["time_s"] == approx((x - x[0]) / SPEED_MM_S)
    traced_gal = (np.cos(x) - 1) / SENSITIVITY_MM_G * 980.665
    assert table["ns_acc_gal"] + table["ns_baseline_gal"] == approx(traced_gal, abs=1e-6)


def test_the_pendulums_lag_is_taken_out(folder):
    save_columns(folder / "trace.csv", x=X, y=Y[0])
    assert develop(folder, "--pendulum-period", 0.25, "--pendulum-damping", 0.5).status == 0
    table = load_columns(folder / "record.csv")[300:-300]
    expected = 100 * ((1 - 1 / 16 + 0.25j) * np.exp(2j * np.pi * table["time_s"])).real
    assert table["ns_acc_gal"] == approx(expected, abs=1)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"x": [0, 1, 3, 2, 4], "y": [0] * 5}, [], "trace.csv (y): x runs backwards at point 4"),
        ({"x": X * 2, "y": Y[0]}, [], "the reference trace covers x from 0 to 300 mm"),
        ({"x": X}, [], "then a column of y"),
        ({"time (s)": X, "acc (gal)": Y[0]}, [], "not a length on the film"),
        ({"x": X, "y": Y[0]}, ["--speed", 0], "film speed"),
        ({"x": X, "y": Y[0]}, ["--sensitivity", "nan"], "sensitivity of ns"),
        ({"x": X, "y": Y[0]}, ["--sensitivity", "18,5"], "2 sensitivities"),
        ({"x": X, "y": Y[0]}, ["--components", "up"], "one of ns, ew, ud"),
    ],
)
def test_bad_films(folder, columns, options, message):
    save_columns(folder / "trace.csv", **columns)
    outcome = develop(folder, *options)
    assert (outcome.status, (folder / "record.csv").exists()) == (2, False)
    assert message in outcome.stderr


def save_rows(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


@pytest.mark.parametrize("names", [("ud", "ns"), ("V", "L"), ("Up", "N-S"), (1, 2)])
@pytest.mark.parametrize("interleaved", [False, True])
def test_a_column_that_names_each_points_trace(folder, names, interleaved):
    rows = [(name, *point) for k, name in enumerate(names) for point in zip(X, Y[k], strict=True)]
    rows.sort(key=lambda row: row[1] * interleaved)
    save_rows(folder / "trace.csv", "trace,x_mm,y_mm", rows)
    expected = {"ns": 100, "ew": 50} if names == (1, 2) else {"ud": 100, "ns": 50}
    assert peaks(develop(folder, "--json")) == approx(expected, rel=0.02)


@pytest.mark.parametrize(
    "header", ["UD,,EW,\nX,Y,X,Y", "x_ud,y,x_ew,y", "x,V,x,T", "x,U-D,x,E-W", "x,up,x,S80W"]
)
def test_traces_are_placed_by_any_label_of_direction(folder, header):
    save_rows(folder / "trace.csv", header, zip(X, Y[0], X, Y[1], strict=True))
    assert peaks(develop(folder, "--json")) == approx({"ud": 100, "ew": 50}, rel=0.02)


def test_unlabelled_traces_are_placed_by_their_files_names(folder):
    save_columns(folder / "ew.csv", x=X, y=Y[0])
    save_columns(folder / "ns.csv", x=X, y=Y[1])
    found = peaks(develop(folder, "--json", traces=["ew.csv", "ns.csv"]))
    assert found == approx({"ew": 100, "ns": 50}, rel=0.02)


def test_the_fixed_trace_among_the_others_is_no_component(folder):
    save_columns(folder / "fixed.csv", x=X, ns=Y[0] + Y[1], ref=Y[1])
    assert peaks(develop(folder, "--json", traces=["fixed.csv"])) == approx({"ns": 100}, rel=0.02)


def test_a_reversal_is_refused_with_its_line(folder):
    rows = [(name, x, 0.5) for x in (0.5, 1.5, 3.5, 2.5) for name in ("ns", "ew")]
    save_rows(folder / "trace.csv", "Film 7\ntrace,x,y", rows)
    assert "x runs backwards at point 4 (line 9)" in develop(folder).stderr


def test_words_in_the_names_of_all_files_place_their_traces(folder):
    save_columns(folder / "east.csv", x=X, y=Y[0])
    save_columns(folder / "north.csv", x=X, y=Y[1])
    found = peaks(develop(folder, "--json", traces=["east.csv", "north.csv"]))
    assert found == approx({"ew": 100, "ns": 50}, rel=0.02)
