"""Feeding the fixed-point chain, and the same figures in floating point from `host.analysis`."""

import csv
from array import array

import numpy as np
from scipy.integrate import cumulative_trapezoid

import host
import onboard
from host.analysis.alert import alert_acc_gal
from host.analysis.long_period_class import jma_highpass, long_period
from onboard import figures
from simulator import accelerate
from simulator.motions.motion import Motion
from simulator.physics.adc import GAL_PER_COUNT, digitize
from simulator.physics.sensor import SensorModel
from tests.support.parts import record_path

accelerate.enable()

RECORDS = {
    "41329": ["jma/acc20240101000141329.csv"],
    "47254": ["jma/acc20240101000147254.csv"],
    "67016": ["jma/acc20240101000167016.csv"],
    "AOM008": [f"knet/AOM0081801241951.{part}" for part in ("NS", "EW", "UD")],
    "AICH04": [f"knet/AICH040010061330.{part}" for part in ("NS2", "EW2", "UD2")],
}
EXTREME_STRUCTURES = [(100, 10), (100, 300), (10_000, 10), (10_000, 300)]
EXTREME_STRUCTURES += [(250, 20), (500, 300), (1000, 50), (3000, 20)]
#: A sensor with nothing wrong, so that floats need not know an offset.
CLEAN = {"noise_gal": (0, 0, 0), "offset_gal": (0, 0, 0), "balance_gravity": True}
PERIODS_S = np.linspace(1.6, 7.8, 32)
SVA = slice(figures.SVA, figures.SVA + figures.PERIOD_COUNT)


def recorded_motion(name):
    return Motion.from_record(host.read([record_path(path) for path in RECORDS[name]]))


def published_sva(station):
    text = record_path(f"jma/{station}20240101161010_velsp.csv").read_text("cp932")
    rows = {row["period"]: row["0.050_hz"] for row in csv.DictReader(text.splitlines()[5:])}
    return [float(rows[f"{period_s:.1f}"]) for period_s in PERIODS_S]


def rescaled_counts(name, speed):
    """A record played at `speed` and at 900 gal (less if slower), through a flat sensor."""
    motion = recorded_motion(name)
    scale = 900 / np.abs(motion.acc_gal[:, :2]).max() * min(speed, 1)
    played = Motion(motion.acc_gal * scale, motion.rate_hz * speed)
    return digitize(played, SensorModel(kind="flat", **CLEAN))


def counts_of(acc_gal):
    """What an ideal flat sensor gives for up to three columns."""
    columns = Motion.from_arrays(acc_gal, 200).acc_gal
    return np.clip(np.rint(columns / GAL_PER_COUNT), -32768, 32767).astype(np.int16)


def sine_gal(amplitude_gal, period_s, duration_s, rate_hz=200, fade_s=10):
    """Faded in and out, with 5 s of still ground before it."""
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    fade = np.sin(np.pi / 2 * np.clip(np.minimum(times_s, duration_s - times_s) / fade_s, 0, 1))
    wave = amplitude_gal * fade**2 * np.sin(2 * np.pi * times_s / period_s)
    return np.concatenate([np.zeros(5 * rate_hz), wave])


def still(duration_s, rate_hz=200):
    return np.zeros((round(duration_s * rate_hz), 3), np.int16)


def feed(stage, counts):
    stage.process(array("h", np.asarray(counts, np.int16).tobytes()), len(counts))
    return stage


def pipeline(**settings):
    return onboard.Pipeline(onboard.ChainSettings(**settings))


def raw_maxima(chain, which=figures.SINCE_CLEAR):
    out = array("i", bytes(4 * figures.FIGURE_COUNT))
    chain.read_maxima(which, out)
    return np.array(out)


def maxima(chain, which=figures.SINCE_CLEAR):
    """In gal, cm/s and cm; levels, classes and the clip mask as they are."""
    values = raw_maxima(chain, which).astype(float)
    values[figures.PGA_NS : figures.BAND_CLASS] /= figures.SCALE
    values[figures.SVA :] /= figures.SCALE
    return values


def float_maxima(counts, rate_hz=200, corner_rad_s=0.0, structures=(), gain=1.0):
    """The physical figures, laid out as `maxima` does. The counts have no offset."""
    sensed = counts * GAL_PER_COUNT * gain
    acc = sensed + corner_rad_s * cumulative_trapezoid(sensed, dx=1 / rate_hz, axis=0, initial=0)
    pair = acc[:, 0], acc[:, 1]
    passed = tuple(jma_highpass(column, rate_hz) for column in pair)
    velocity = cumulative_trapezoid(passed, dx=1 / rate_hz, initial=0)
    si_periods_s = np.linspace(0.1, 2.5, 97)
    si_sv = host.response_spectrum(pair, rate_hz, si_periods_s, 0.2).sv_cm_s

    values = np.zeros(figures.FIGURE_COUNT)
    values[figures.PGA_NS : figures.PGA_HORIZONTAL] = np.abs(acc).max(axis=0)
    values[figures.PGA_HORIZONTAL] = np.hypot(*pair).max()
    values[figures.ALERT_ACC] = alert_acc_gal(*pair, rate_hz)
    values[figures.PGV] = np.hypot(*velocity).max()
    values[figures.PGD] = host.response_spectrum(pair, rate_hz, [6.0], 0.55).sd_cm[0]
    values[figures.SI] = cumulative_trapezoid(si_sv, si_periods_s)[-1] / 2.4
    values[SVA] = long_period(*pair, rate_hz)["sva_cm_s"]
    # The same straight lines in finer steps, so that no peak falls between two samples.
    frames = np.arange(len(acc))
    fine = tuple(np.interp(np.arange(8 * len(acc)) / 8, frames, column) for column in passed)
    for index, (period_ms, damping_milli) in enumerate(structures):
        one = host.response_spectrum(fine, 8 * rate_hz, [period_ms / 1000], damping_milli / 1000)
        at = figures.STRUCTURE + 3 * index
        values[at : at + 3] = one.sd_cm[0], one.sv_cm_s[0], one.sa_gal[0]
    return values
