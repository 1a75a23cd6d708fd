"""The board's settings. They take effect at the next start, as wires are moved with the power off,
and as a change of range in a running recorder would look like an earthquake.
"""

from firmware_bridge.board import MODBUS_SCHEMA
from firmware_bridge.settings import CHOICE, NUMBER, SettingError, Settings

NO_PIN = -1

SCHEMA = (
    ("board.sensor", CHOICE, "ad7606", ("ad7606", "adxl355")),
    ("board.adc.range_v", CHOICE, 5, (5, 10)),
    # 64 would take nearly all the time between two conversions, or more.
    ("board.adc.oversampling", CHOICE, 32, (1, 2, 4, 8, 16, 32)),
    ("board.uart.baud", CHOICE, 115200, (9600, 19200, 38400, 57600, 115200, 230400, 460800)),
    ("board.uart.parity", CHOICE, "none", ("none", "even", "odd")),
    ("board.uart.stop_bits", CHOICE, 1, (1, 2)),
    ("board.pin.uart_tx", CHOICE, 0, (-1, 0, 4, 8, 12, 16, 20)),  # RX is the next GPIO.
    ("board.pin.sclk", NUMBER, 2, 0, 28, 0),
    ("board.pin.cs", NUMBER, 3, 0, 28, 0),
    ("board.pin.miso", NUMBER, 4, 0, 28, 0),
    ("board.pin.mosi", NUMBER, 5, 0, 28, 0),
    ("board.pin.douta", NUMBER, 4, 0, 28, 0),
    ("board.pin.convst", NUMBER, 5, 0, 28, 0),
    ("board.pin.reset", NUMBER, 6, 0, 28, 0),
    ("board.pin.range", NUMBER, 7, -1, 28, 0),
    ("board.pin.os0", NUMBER, 8, -1, 28, 0),
    ("board.pin.os1", NUMBER, 9, -1, 28, 0),
    ("board.pin.os2", NUMBER, 10, -1, 28, 0),
    ("board.pin.relay1", NUMBER, 16, -1, 28, 0),
    ("board.pin.relay2", NUMBER, 17, -1, 28, 0),
    ("board.pin.relay3", NUMBER, 18, -1, 28, 0),
    ("board.pin.relay4", NUMBER, 19, -1, 28, 0),
    ("board.pin.fault", NUMBER, 20, -1, 28, 0),
    ("board.pin.calibration", NUMBER, 21, -1, 28, 0),
    ("board.pin.button", NUMBER, 22, 0, 28, 0),  # Never off: it is the way past a lost key.
    ("board.pin.led", NUMBER, 25, -1, 28, 0),
    ("board.pin.pps", NUMBER, -1, -1, 28, 0),
    ("board.pin.uart_direction", NUMBER, -1, -1, 28, 0),
    ("board.pin.reset_input", NUMBER, -1, -1, 28, 0),
    ("board.pin.test_input", NUMBER, -1, -1, 28, 0),
) + MODBUS_SCHEMA

_UNUSED_PINS = {
    "ad7606": ("miso", "mosi"),
    "adxl355": ("douta", "convst", "reset", "range", "os0", "os1", "os2", "calibration"),
}


def check(settings: Settings) -> None:
    if settings["board.uart.protocol"] == "modbus":
        if settings["board.pin.uart_tx"] == NO_PIN:
            raise SettingError("board.uart.protocol", "needs board.pin.uart_tx to be set")
    elif settings["board.pin.uart_direction"] != NO_PIN:
        raise SettingError("board.pin.uart_direction", "needs board.uart.protocol to be modbus")
    owners: dict[int, str] = {}
    unused = _UNUSED_PINS[settings["board.sensor"]]
    for row in SCHEMA:
        key = row[0]
        pin = settings[key]
        if not key.startswith("board.pin.") or pin == NO_PIN or key.split(".")[2] in unused:
            continue
        if pin in (23, 24) or (pin == 25 and key != "board.pin.led"):
            raise SettingError(key, "must not be GPIO %d, which a Pico does not bring out" % pin)
        if pin in owners:
            raise SettingError(key, "must not be GPIO %d, as %s is" % (pin, owners[pin]))
        owners[pin] = key
        if key == "board.pin.uart_tx":
            owners[pin + 1] = "the UART's RX"
