"""Motions and settings for tests of the recorder's behaviour."""

import host
from simulator import Motion
from simulator.motions import waveforms
from tests.support.parts import record_path

#: Events of a few seconds, so that a test can make hundreds.
BRIEF = {"event.pre_s": 2, "event.post_s": 2, "trigger.long_period_class": 0, "alert.hold_s": 5}


def burst(amplitude_gal, duration_s=2.0, channels=("ns",)):
    """At 2.5 Hz, 97% of which passes the alert's low-pass, and too quick to raise the class."""
    return waveforms.sine(amplitude_gal, duration_s, 2.5, fade_s=0.8, channels=channels)


def recorded(*names):
    return Motion.from_record(host.read(*map(record_path, names)))


def jma(station):
    return recorded(f"jma/acc202401010001{station}.csv")


def knet(pattern):
    return recorded(*(f"knet/{pattern.format(name)}" for name in ("NS", "EW", "UD")))
