"""One recorder's Modbus registers, kept as the recorder keeps its own. No I/O."""

from array import array
from collections.abc import Mapping, Sequence
from typing import Any

from firmware_bridge import protocol
from firmware_bridge.client.words import unpack_words
from firmware_bridge.modbus import registers
from onboard import figures

_NONE = (0,) * figures.FIGURE_COUNT


class RecorderRegisters:
    """Held maxima are read only now and then, so each second's are added to them in between."""

    def __init__(self) -> None:
        #: The newest message of the stream, which begins with the state.
        self.payload = b""
        self._second: Sequence[int] = _NONE
        self._held = {figures.EVENT: _NONE, figures.SINCE_CLEAR: _NONE}

    def add_second(self, maxima: Sequence[int], is_recording: bool) -> None:
        self._second = maxima
        for span in (
            (figures.EVENT, figures.SINCE_CLEAR) if is_recording else (figures.SINCE_CLEAR,)
        ):
            self._held[span] = tuple(map(max, self._held[span], maxima))

    def set_held(self, maxima: Mapping[str, Any], is_recording: bool) -> None:
        """`maxima` are those of `Recorder.status()`."""
        self._held = {
            figures.EVENT: _words(maxima["event"]),
            figures.SINCE_CLEAR: _words(maxima["since_clear"]),
        }
        if is_recording:  # The last second may have come while they were on their way.
            self.add_second(self._second, True)

    def read(self) -> list[int]:
        values = array("H", bytes(2 * registers.COUNT))
        registers.fill_state(values, unpack_words(self.payload, protocol.STATE_WORDS))
        for span, maxima in {figures.LAST_SECOND: self._second, **self._held}.items():
            registers.fill_maxima(values, span, maxima)
        return values.tolist()


def _words(maxima: Mapping[str, Any]) -> tuple[int, ...]:
    """Described maxima as figures again, without the structures."""
    long_period = maxima["long_period"]
    peaks = [*maxima["pga_gal"].values()]
    peaks += [maxima[key] for key in ("alert_acc_gal", "pgv_cm_s", "pgd_cm", "si_cm_s")]
    return (
        *(maxima["alert_level"], long_period["class"], maxima["clipped"]),
        *(round(peak * figures.SCALE) for peak in peaks),
        *long_period["band_classes"],
        *(round(sva_cm_s * figures.SCALE) for sva_cm_s in long_period["sva_cm_s"]),
    )
