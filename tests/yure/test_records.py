"""Records to and from ObsPy, in a notebook, and in every form that the functions take."""

import pickle
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Response
from pytest import approx

import yure
from tests.support.driver import SHORT_EVENTS
from tests.support.parts import record_path
from tests.support.signals import save_record

START = datetime(2024, 1, 1, 7, 10, 10, tzinfo=UTC)
WAVE = np.sin(2 * np.pi * np.arange(400) / 100)
PEAKS_GAL = {"ns": 100, "ew": 50, "ud": 25}


@pytest.fixture
def record():
    components = {name: yure.Component(peak * WAVE) for name, peak in PEAKS_GAL.items()}
    return yure.Record(components, 100.0, START, network="XX", station="ROOF")


@pytest.fixture(scope="module")
def event():
    settings = SHORT_EVENTS | {"station.azimuth_deg": 30, "station.latitude_deg": 35.5}
    with (
        yure.VirtualRecorder(settings=settings) as simulated,
        yure.Recorder(simulated.open_port()) as recorder,
    ):
        return recorder.download(recorder.trigger(wait=True))


def stream_of(data, channel="HNN", **stats):
    return obspy.Stream(obspy.Trace(data, {"channel": channel, "sampling_rate": 100, **stats}))


def peak_gal(record):
    return np.abs(record.components["ns"].acc_gal).max()


def test_a_stream_is_in_si_units_with_seed_codes(record):
    stream = record.to_obspy()
    assert [trace.id for trace in stream] == ["XX.ROOF..HNN", "XX.ROOF..HNE", "XX.ROOF..HNZ"]
    assert stream.max() == approx([1, 0.5, 0.25])
    assert (stream[0].stats.starttime, stream[0].stats.delta) == (obspy.UTCDateTime(START), 0.01)


def test_an_event_comes_back_from_obspy_with_its_sensor_azimuths_and_place(event):
    back = yure.from_obspy(event.record.to_obspy().sort())
    assert [each.azimuth_deg for each in back.components.values()] == [30, 120, None]
    assert (back.latitude_deg, back.start_utc) == (35.5, None)
    assert back.components["ud"].sensor == yure.Sensor("servo", 5, 240)
    assert yure.analyze(back)["pga_gal"] == approx(yure.analyze(event)["pga_gal"])


def test_every_form_of_a_record_gives_one_result(record, tmp_path):
    path = save_record(tmp_path / "quake.csv", record)
    for form in (record, path, str(path), [path], tmp_path.glob("*.csv"), record.to_obspy()):
        assert yure.analyze(form)["pga_gal"] == approx(PEAKS_GAL | {"horizontal": 111.8034})
    assert yure.spectra(path, [0])["spectra"][1]["sa_gal"] == approx([50])
    assert list(yure.integrate(record=record.to_obspy()[2]).components) == ["ud"]
    assert "XX.ROOF" in yure.render_report(record.to_obspy()[:1])
    assert pickle.loads(pickle.dumps(yure.analyze)) is yure.analyze


@pytest.mark.parametrize("form", [None, 3, WAVE, {"ns": 1}.items(), obspy.Inventory()])
def test_anything_else_is_bad_input(form):
    with pytest.raises(yure.BadInput, match="ObsPy Stream"):
        yure.analyze(form)


def test_obspys_own_reading_of_knet_gives_the_peak_in_the_files_header():
    stream = obspy.read(record_path("knet") / "AOM0081801241951.*")
    peaks_gal = yure.analyze(stream)["pga_gal"]
    for trace in stream:
        assert peaks_gal[trace.stats.channel.lower()] == approx(trace.stats.knet.accmax, abs=2e-3)
    with pytest.raises(yure.BadInput, match="may be counts"):
        yure.analyze(stream.detrend())


def test_counts_need_a_scale():
    counts = np.rint(2000 * WAVE).astype(np.int32)
    with pytest.raises(yure.BadInput, match="may be counts"):
        yure.from_obspy(stream_of(counts))
    assert peak_gal(yure.from_obspy(stream_of(counts), gal_per_count=0.1)) == approx(200)
    response = Response.from_paz([], [], 4000, input_units="M/S**2", output_units="COUNTS")
    stream = stream_of(counts, response=response)
    assert peak_gal(yure.from_obspy(stream)) == approx(50)
    assert peak_gal(yure.from_obspy(stream.remove_sensitivity())) == approx(50)


def test_a_stream_of_unknown_origin_is_si_with_a_note_unless_its_unit_is_given():
    taken = yure.from_obspy(stream_of(WAVE))
    assert (peak_gal(taken), "taken as m/s²" in taken.notes[0]) == (approx(100), True)
    assert peak_gal(yure.from_obspy(stream_of(WAVE), units="g")) == approx(980.665)


def test_velocity_and_gaps_are_refused(record):
    example = obspy.read()  # ObsPy's own, of a seismometer.
    inventory = obspy.read_inventory()
    for stream in (
        record.to_obspy().integrate(),
        example,
        example.copy().remove_response(inventory),
    ):
        with pytest.raises(yure.BadInput, match="is not acceleration"):
            yure.from_obspy(stream)
    assert not yure.from_obspy(example.remove_response(inventory, output="acc")).notes
    start = obspy.UTCDateTime(START)
    cut = record.to_obspy().cutout(start + 1, start + 2)
    for stream in (cut, cut.copy().merge()):
        with pytest.raises(yure.BadInput, match="has gaps"):
            yure.from_obspy(stream)


def test_a_plot_has_each_component(record, tmp_path):
    figure = replace(record, station="$\\x$").plot(tmp_path / "quake.png")
    assert [axes.lines[0].get_ydata().max() for axes in figure.axes] == approx([100, 50, 25])
    assert (tmp_path / "quake.png").read_bytes().startswith(b"\x89PNG")


def test_a_notebook_shows_one_line(record, event):
    assert repr(record) == "<Record XX.ROOF, 2024-01-01T07:10:10Z, 4 s at 100 Hz: ns, ew, ud>"
    assert repr(record.components["ew"]) == "<Component: 400 samples, peak 50 gal>"
    assert repr(event).startswith("<Event 1 of ") and len(repr(event)) < 80


def test_streamed_samples_as_arrays():
    with (
        yure.VirtualRecorder(settings={"channel.ew.gain": -2}) as simulated,
        yure.Recorder(simulated.open_port()) as recorder,
    ):
        stream = recorder.stream(samples=True, maxima=False)
        message = next(each for each in stream if isinstance(each, yure.Samples))
        counts, acc_gal = message.array, recorder.acc_gal(message)
    assert counts.shape == (40, 3)
    assert counts[1, 1] == int.from_bytes(message.counts[8:10], "little", signed=True) != 0
    assert acc_gal == approx(counts * [1, -2, 1] * 1000 / 32768)
