"""What each setting means. Its default and range are in `firmware_bridge.settings`."""

from typing import Any

_MEANINGS = {
    "station.network": "Network code",
    "station.code": "Station code; miniSEED holds five characters and K-NET seven",
    "station.location": "Location code, to tell several sensors of one station apart",
    "station.name": "Name of the site",
    "station.latitude_deg": "Latitude in degrees, north positive",
    "station.longitude_deg": "Longitude in degrees, east positive",
    "station.elevation_m": "Height of the sensor above sea level, in metres",
    "station.azimuth_deg": "Direction of the ns axis in degrees, clockwise from true north",
    **{
        f"mounting.{output}": f"Which way the sensor's {place} output points"
        for output, place in (("x", "first"), ("y", "second"), ("z", "third"))
    },
    "sampling.rate_hz": "Samples a second on each channel",
    "sensor.type": "The overdamped servo sensor, or a sensor whose response is flat",
    "sensor.natural_frequency_hz": "The servo sensor's natural frequency, in Hz",
    "sensor.damping": "The servo sensor's damping ratio; at least five times its frequency in Hz",
    "sensor.correction": "Whether maxima and alerts are corrected for the servo sensor's response",
    "sensor.calibration_gal": "Step that the sensor's calibration input gives, in gal",
    "channel.*.code": "Channel code",
    "channel.*.gain": "gal = (counts - offset) * 1000 / 32768 * gain; negative reverses the axis",
    "channel.*.offset_counts": "What the channel reads at rest, in counts",
    "trigger.long_period_class": "Record from this long-period class on; 0 is off",
    "trigger.low_cut_hz": "Low corner of the triggers' band-pass, in Hz",
    "trigger.high_cut_hz": "High corner of the triggers' band-pass, in Hz; twice the low or more",
    "trigger.sta_s": "Length of the short-term average, in seconds",
    "trigger.lta_s": "Length of the long-term average, in seconds; five times sta_s or more",
    "trigger.sta_floor_gal": "Short-term average below which STA/LTA never fires, in gal",
    "trigger.votes_needed": "Votes that start an event",
    "trigger.release_percent": "A trigger releases below this percentage of its threshold or ratio",
    "trigger.*.threshold_gal": "Band-passed acceleration at which it votes, in gal; 0 is off",
    "trigger.*.sta_lta_ratio": "STA/LTA at which the channel votes; 0 is off",
    "trigger.*.votes": "Votes that the channel casts",
    "event.pre_s": "Seconds kept from before the trigger",
    "event.post_s": "Seconds recorded after the last trigger or alert source releases",
    "event.longest_s": "Longest event in seconds, with pre_s; shaking then goes on in the next",
    "event.fixed_length": "Whether every event lasts longest_s, whatever post_s is",
    **{
        f"alert.step{level}_gal": f"Horizontal acceleration below 5 Hz for level {level}, in gal"
        for level in (1, 2, 3, 4)
    },
    "alert.uses_class": "Whether the long-period class also raises the level",
    "alert.screen": "Whether a faulty sensor, a tilt or a blow is kept from raising an alert",
    "alert.hold_s": "Seconds below a step before the level falls",
    "relay.*.name": "What the relay drives, shown wherever the relay is",
    "relay.*.source": "What operates the relay",
    "relay.*.threshold": (
        "1 to 4 for level, class and band; gal for horizontal, vertical, sa and p_wave; "
        "cm/s for sv, si, pgv and cav; cm for sd and pd"
    ),
    "relay.*.band": "For the source band: 1 is the periods from 1 to 2 s, and so on",
    "relay.*.structure": "For the sources sd, sv and sa: the watched structure's number",
    "relay.*.polarity": "What the coil does on an alert; release also alerts when the power fails",
    "relay.*.hold_s": "Seconds that it stays operated after its cause; 0 takes alert.hold_s",
    "relay.*.latch": "Whether it stays operated until it is acknowledged",
    "relay.*.test_pulse_s": "Seconds that it operates after the test input's self-test has passed",
    "structure.*.name": "Name of the watched structure",
    "structure.*.period_s": "Its natural period in seconds; 0 is not watched",
    "structure.*.damping": "Its damping ratio",
    "health.stuck_s": "Seconds of one value after which a channel is dead or stuck; 0 is off",
    "health.drift_gal": "Drift or tilt that is a fault, in gal; one degree is 17 gal",
    "health.offset_gal": "Largest offset that passes the self-test, in gal",
    "health.noise_gal": "Largest rms noise that passes the self-test, in gal",
    "health.gain_percent": "Largest error of gain that passes the self-test, in percent",
    "health.selftest_every_h": "Hours between self-tests that it starts itself; 0 is off",
    "health.selftest_hour_utc": "The hour in UTC from which those self-tests are counted",
    "board.uart.protocol": "What the UART speaks: the yure protocol, or Modbus RTU",
    "board.uart.parity": "Parity of the UART",
    "board.uart.stop_bits": "Stop bits of the UART",
    "board.modbus.unit": "The recorder's address on the Modbus line",
    "board.modbus.may_acknowledge": "Whether a controller may release latched relays over Modbus",
    "board.sensor": "What is wired to the board: an AD7606 with analogue sensors, or an ADXL355",
    "board.adc.range_v": "The ADC's full scale, in volts",
    "board.adc.oversampling": "The ADC's own oversampling",
    "board.uart.baud": "Speed of the UART, in baud",
}


def meaning(row: tuple[Any, ...]) -> str:
    if row[0].startswith("board.pin."):
        return f"GPIO for {row[0].rpartition('.')[2]}; -1, where allowed, is not wired"
    return _MEANINGS.get(row[0], "A setting of this board")
