"""What the board needs from a sensor. The methods that `Board` has too mean the same here."""

from firmware_bridge.ports.pico.ring import Ring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array


class Sensor:
    """Building one starts it."""

    ring: Ring
    #: How old the ground's motion is when it is read.
    delay_us = 0

    def read_block(self, counts: "array[int]") -> int:
        raise NotImplementedError

    def set_calibration(self, on: bool) -> None:
        raise NotImplementedError

    def own_test_results(self) -> "list[tuple[int, bool]] | None":
        return None

    def gravity_mgal(self) -> "list[int] | None":
        return None

    def loss_cause(self) -> int:
        return 0

    def keep(self) -> None:
        """Write to the flash what the next start will need, which the alert path may not do."""

    def forget(self) -> None:
        """After an orderly stop the sensor may be changed or moved."""
