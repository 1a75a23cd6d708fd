"""The TypedDicts say what the results really hold: no key less, and no key more."""

from types import UnionType
from typing import get_args, get_origin, get_type_hints, is_typeddict

import pytest

import yure
from tests.support.driver import SHORT_EVENTS
from tests.support.signals import quake


def mismatches(value, kind, place=""):
    if is_typeddict(kind) and isinstance(value, dict):
        hints = get_type_hints(kind)
        odd = (value.keys() - hints.keys()) | (kind.__required_keys__ - value.keys())
        found = [f"{kind.__name__}.{key} is in the result or the type only" for key in odd]
        parts = [(value[key], hints[key], f"{place}.{key}") for key in value.keys() & hints.keys()]
        return found + [each for part in parts for each in mismatches(*part)]
    if isinstance(kind, UnionType) or type(None) in get_args(kind):
        tries = [mismatches(value, each, place) for each in get_args(kind)]
        return tries[0] if all(tries) else []
    if get_origin(kind) and isinstance(value, get_origin(kind)):
        items = value.values() if isinstance(value, dict) else value
        return [each for item in items for each in mismatches(item, get_args(kind)[-1], place)]
    fits = type(value) is kind or (kind is float and type(value) is int)
    return [] if fits else [f"{place} is {type(value).__name__}, not {kind}"]


@pytest.mark.parametrize("names", [("ns", "ew", "ud"), ("ud",)])
def test_the_results_of_analysis(names):
    record = yure.Record({name: quake().components[name] for name in names}, 100.0)
    assert not mismatches(yure.analyze(record), yure.Analysis)
    spectra = yure.spectra(record, [1], rotd=len(names) > 1, fourier=True, weight_kn=1)
    assert not mismatches(spectra, yure.Spectra)
    for method in ("beam", "bandpass", "polynomial"):
        assert not mismatches(yure.integrate(record, method).summary(), yure.IntegrationSummary)


def test_the_results_of_a_recorder():
    with (
        yure.VirtualRecorder(settings=SHORT_EVENTS) as simulated,
        yure.Recorder(simulated.open_port()) as recorder,
    ):
        changes = recorder.configure({"structure.1.period_s": 2})
        assert not mismatches(changes, list[yure.SettingChange])
        assert not mismatches(recorder.sync_clock(), yure.ClockSync)
        assert not mismatches(recorder.selftest(), yure.SelfTestResult)
        event = recorder.download(recorder.trigger(wait=True))
        assert not mismatches([event.summary, *recorder.events()], list[yure.EventSummary])
        assert not mismatches(event.maxima, yure.RecorderMaxima)
        assert not mismatches(recorder.status(), yure.Status)
