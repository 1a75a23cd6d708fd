"""The table of settings.

A row is (key, kind, default, *rule). A `*` in a key stands for each member of the key's group,
and the default may then be a tuple with one value for each. The rule is, for a
- NUMBER: lowest, highest, decimals. Values are integers: the users' number times 10**decimals.
- CHOICE: a tuple of the values allowed.
- CODE (capitals and digits) or TEXT: the least and the most bytes.
- FLAG: nothing.
"""

from onboard.mounting import DIRECTIONS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Row = tuple[Any, ...]

NUMBER = "number"
CHOICE = "choice"
CODE = "code"
TEXT = "text"
FLAG = "flag"

CHANNELS = ("ns", "ew", "ud")
#: The sensor's outputs, which are wired to the converter's first, second and third input.
OUTPUTS = ("x", "y", "z")
RELAYS = ("1", "2", "3", "4")
STRUCTURES = ("1", "2", "3", "4", "5", "6", "7", "8")
MEMBERS = {"channel": CHANNELS, "trigger": CHANNELS, "relay": RELAYS, "structure": STRUCTURES}

STEP_SOURCES = ("level", "class", "band")
STRUCTURE_SOURCES = ("sd", "sv", "sa")
_GROUND_SOURCES = ("p_wave", "pd", "si", "pgv", "cav")
_SOURCES = ("off", "horizontal", "vertical") + STEP_SOURCES + STRUCTURE_SOURCES + _GROUND_SOURCES

SCHEMA: "tuple[Row, ...]" = (
    ("station.network", CODE, "XX", 1, 2),
    ("station.code", CODE, "YURE", 1, 8),
    ("station.location", CODE, "", 0, 2),
    ("station.name", TEXT, "", 0, 96),
    ("station.latitude_deg", NUMBER, 0, -90_000_000, 90_000_000, 6),
    ("station.longitude_deg", NUMBER, 0, -180_000_000, 180_000_000, 6),
    ("station.elevation_m", NUMBER, 0, -120_000, 90_000, 1),
    ("station.azimuth_deg", NUMBER, 0, 0, 3599, 1),
    ("mounting.x", CHOICE, "north", DIRECTIONS),
    ("mounting.y", CHOICE, "east", DIRECTIONS),
    ("mounting.z", CHOICE, "up", DIRECTIONS),
    ("sampling.rate_hz", CHOICE, 200, (100, 200)),
    ("sensor.type", CHOICE, "servo", ("servo", "flat")),
    ("sensor.natural_frequency_hz", NUMBER, 5000, 1000, 50_000, 3),
    ("sensor.damping", NUMBER, 240_000, 10_000, 1_000_000, 3),
    ("sensor.correction", FLAG, True),
    ("sensor.calibration_gal", NUMBER, 10_000, 2000, 50_000, 3),
    ("channel.*.code", CODE, ("HNN", "HNE", "HNZ"), 3, 3),
    ("channel.*.gain", NUMBER, 1_000_000, -4_000_000, 4_000_000, 6),
    ("channel.*.offset_counts", NUMBER, 0, -32768, 32767, 0),
    ("trigger.long_period_class", NUMBER, 1, 0, 4, 0),
    ("trigger.low_cut_hz", NUMBER, 100, 50, 2000, 3),
    ("trigger.high_cut_hz", NUMBER, 12_000, 2000, 40_000, 3),
    ("trigger.sta_s", NUMBER, 1000, 100, 10_000, 3),
    ("trigger.lta_s", NUMBER, 60, 10, 300, 0),
    ("trigger.sta_floor_gal", NUMBER, 300, 0, 100_000, 3),
    ("trigger.votes_needed", NUMBER, 1, 1, 9, 0),
    ("trigger.release_percent", NUMBER, 50, 10, 100, 0),
    ("trigger.*.threshold_gal", NUMBER, 5000, 0, 1_000_000, 3),
    ("trigger.*.sta_lta_ratio", NUMBER, 0, 0, 100_000, 3),
    ("trigger.*.votes", NUMBER, 1, 0, 3, 0),
    ("event.pre_s", NUMBER, 30, 0, 30, 0),
    ("event.post_s", NUMBER, 30, 1, 600, 0),
    ("event.longest_s", NUMBER, 600, 10, 3600, 0),
    ("event.fixed_length", FLAG, False),
    ("alert.step1_gal", NUMBER, 25_000, 1000, 1_000_000, 3),
    ("alert.step2_gal", NUMBER, 80_000, 1000, 1_000_000, 3),
    ("alert.step3_gal", NUMBER, 250_000, 1000, 1_000_000, 3),
    ("alert.step4_gal", NUMBER, 400_000, 1000, 1_000_000, 3),
    ("alert.uses_class", FLAG, True),
    ("alert.screen", FLAG, True),
    ("alert.hold_s", NUMBER, 60, 1, 3600, 0),
    ("relay.*.name", TEXT, "", 0, 48),
    ("relay.*.source", CHOICE, "level", _SOURCES),
    ("relay.*.threshold", NUMBER, (1000, 2000, 3000, 4000), 10, 10_000_000, 3),
    ("relay.*.band", NUMBER, 1, 1, 7, 0),
    ("relay.*.structure", NUMBER, 1, 1, 8, 0),
    ("relay.*.polarity", CHOICE, "energise", ("energise", "release")),
    ("relay.*.hold_s", NUMBER, 0, 0, 3600, 0),
    ("relay.*.latch", FLAG, False),
    ("relay.*.test_pulse_s", NUMBER, 0, 0, 60, 0),
    ("structure.*.name", TEXT, "", 0, 48),
    ("structure.*.period_s", NUMBER, 0, 0, 10_000, 3),
    ("structure.*.damping", NUMBER, 50, 10, 300, 3),
    ("health.stuck_s", NUMBER, 10, 0, 3600, 0),
    ("health.drift_gal", NUMBER, 10_000, 1000, 1_000_000, 3),
    ("health.offset_gal", NUMBER, 50_000, 1000, 1_000_000, 3),
    ("health.noise_gal", NUMBER, 500, 10, 100_000, 3),
    ("health.gain_percent", NUMBER, 5, 2, 50, 0),
    ("health.selftest_every_h", NUMBER, 0, 0, 8784, 0),
    ("health.selftest_hour_utc", NUMBER, 0, 0, 23, 0),
)
