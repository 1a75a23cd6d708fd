"""What settings must satisfy together, and how they set up the chain and the trigger."""

import onboard
from firmware_bridge.settings.schema import (
    CHANNELS,
    OUTPUTS,
    RELAYS,
    STEP_SOURCES,
    STRUCTURE_SOURCES,
    STRUCTURES,
)
from firmware_bridge.settings.values import SettingError, Settings
from onboard.mounting import is_square

#: What the chain has to compute for a source, beyond its usual figures.
_MEASURES = {"p_wave": "p_wave", "pd": "p_wave", "si": "si", "cav": "cav"}


def _require(holds: object, key: str, rule: str) -> None:
    if not holds:
        raise SettingError(key, rule)


def _check_channels(settings: Settings) -> None:
    votes = 0
    for channel in CHANNELS:
        key = "channel.%s.gain" % channel
        _require(abs(settings[key]) >= 250_000, key, "must be from 0.25 to 4, or -4 to -0.25")
        key = "channel.%s.code" % channel
        codes = list(settings.each_channel("channel.%s.code"))
        _require(codes.count(settings[key]) == 1, key, "must differ from the other channels'")
        key = "trigger.%s.sta_lta_ratio" % channel
        _require(not 0 < settings[key] < 1200, key, "must be from 1.2 to 100, or 0 for off")
        if settings[key] or settings["trigger.%s.threshold_gal" % channel]:
            votes += settings["trigger.%s.votes" % channel]
    key = "trigger.votes_needed"
    _require(not 0 < votes < settings[key], key, "must be at most the channels' %d votes" % votes)


def _check_relays(settings: Settings) -> None:
    for relay in RELAYS:
        source = settings["relay.%s.source" % relay]
        if source in STEP_SOURCES:
            key = "relay.%s.threshold" % relay
            rule = "must be 1, 2, 3 or 4 for the source " + source
            _require(settings[key] in (1000, 2000, 3000, 4000), key, rule)
        if source in STRUCTURE_SOURCES:
            key = "relay.%s.structure" % relay
            period_key = "structure.%d.period_s" % settings[key]
            _require(settings[period_key], key, "needs %s to be set" % period_key)


def check(settings: Settings) -> None:
    """Raise SettingError if the values, each in its range, do not work together."""
    _check_channels(settings)
    _check_relays(settings)
    rule = "must hold one of north and south, one of east and west, and one of up and down"
    _require(is_square(mounting(settings)), "mounting.x, y and z", rule)
    for structure in STRUCTURES:
        key = "structure.%s.period_s" % structure
        _require(not 0 < settings[key] < 100, key, "must be from 0.1 to 10, or 0 for off")
    for step in (2, 3, 4):
        key, lower = "alert.step%d_gal" % step, "alert.step%d_gal" % (step - 1)
        _require(settings[key] > settings[lower], key, "must be above " + lower)
    key = "event.longest_s"
    _require(settings[key] >= settings["event.pre_s"] + 5, key, "must be 5 or more above pre_s")
    key = "trigger.high_cut_hz"
    _require(settings[key] >= 2 * settings["trigger.low_cut_hz"], key, "must be twice the low cut")
    key = "trigger.lta_s"
    _require(settings[key] * 200 >= settings["trigger.sta_s"], key, "must be five times sta_s")
    key = "sensor.damping"
    rule = "must be at least five times sensor.natural_frequency_hz"
    _require(settings[key] >= 5 * settings["sensor.natural_frequency_hz"], key, rule)


def watched_structures(settings: Settings) -> "list[str]":
    """The structures in use, in the order of their figures."""
    return [number for number in STRUCTURES if settings["structure.%s.period_s" % number]]


def mounting(settings: Settings) -> "tuple[str, ...]":
    return tuple([settings["mounting." + output] for output in OUTPUTS])


def chain_settings(settings: Settings) -> "onboard.ChainSettings":
    structures = [
        (settings["structure.%s.period_s" % number], settings["structure.%s.damping" % number])
        for number in watched_structures(settings)
    ]
    steps_mgal = [settings["alert.step%d_gal" % step] for step in (1, 2, 3, 4)]
    sources = [settings["relay.%s.source" % relay] for relay in RELAYS]
    return onboard.ChainSettings(
        rate_hz=settings["sampling.rate_hz"],
        sensor=settings["sensor.type"],
        natural_frequency_mhz=settings["sensor.natural_frequency_hz"],
        damping_milli=settings["sensor.damping"],
        correction=settings["sensor.correction"],
        gain_ppm=settings.each_channel("channel.%s.gain"),
        offset_counts=settings.each_channel("channel.%s.offset_counts"),
        alert_steps_mgal=tuple(steps_mgal),
        alert_uses_class=settings["alert.uses_class"],
        screen=settings["alert.screen"],
        alert_hold_s=settings["alert.hold_s"],
        structures=tuple(structures),
        measures=[_MEASURES[source] for source in sources if source in _MEASURES],
        mounting=mounting(settings),
    )


def trigger_settings(settings: Settings) -> "onboard.TriggerSettings":
    return onboard.TriggerSettings(
        rate_hz=settings["sampling.rate_hz"],
        gain_ppm=settings.each_channel("channel.%s.gain"),
        low_cut_mhz=settings["trigger.low_cut_hz"],
        high_cut_mhz=settings["trigger.high_cut_hz"],
        threshold_mgal=settings.each_channel("trigger.%s.threshold_gal"),
        sta_lta_ratio_milli=settings.each_channel("trigger.%s.sta_lta_ratio"),
        sta_ms=settings["trigger.sta_s"],
        lta_s=settings["trigger.lta_s"],
        sta_floor_mgal=settings["trigger.sta_floor_gal"],
        channel_votes=settings.each_channel("trigger.%s.votes"),
        votes_needed=settings["trigger.votes_needed"],
        release_percent=settings["trigger.release_percent"],
    )


def to_counts(settings: Settings, key: str) -> "list[int]":
    """A setting in gal, as counts of each channel."""
    gains_ppm = settings.each_channel("channel.%s.gain")
    return [settings[key] * 32768 // abs(gain_ppm) for gain_ppm in gains_ppm]


def low_corner_ppm(settings: Settings) -> int:
    """The sensor's low corner, w0 / 2h, in millionths of a radian a second; 0 if it has none."""
    if settings["sensor.type"] != "servo":
        return 0
    return int(3_141_593 * settings["sensor.natural_frequency_hz"] // settings["sensor.damping"])
