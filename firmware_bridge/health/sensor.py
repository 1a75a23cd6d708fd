"""Watches the raw counts for a dead, stuck or drifting channel, a tilt, and lost samples.

Means are in 1/16 counts. Drift is judged on calm windows only, against the first calm level after
power-up or a change of the sensor's settings, or against the level at a passed self-test.
"""

from firmware_bridge import protocol
from firmware_bridge.alert import notes
from firmware_bridge.alert.controls import AlertControls
from firmware_bridge.buffers import gather, start_gathering, zeros
from firmware_bridge.recording.reader import Stretch
from firmware_bridge.settings import Settings
from firmware_bridge.settings.rules import low_corner_ppm, mounting, to_counts
from onboard.screen import kinds
from onboard.viper import const

_WINDOW_S = const(16)
#: Calm after shaking before a tilt is judged: four time constants of the default servo sensor.
_TILT_CALM_S = const(64)
#: Bounds the integral of a shaking that never ends.
_TILT_LONGEST_S = const(900)
#: Long enough that the crest of a slow wave does not pass for rest.
_FIRST_CALM_S = const(4)
_DEAD_COUNTS = const(2)
_LOSS_FAULTS = protocol.FAULT_LOST_SAMPLES | 7 * protocol.FAULT_CHIP_SILENT
#: How long lost samples keep the fault output down.
_LOSS_HOLD_S = const(60)
_FAULTS = (
    7 * (protocol.FAULT_DEAD | protocol.FAULT_STUCK | protocol.FAULT_DRIFT) | protocol.FAULT_TILT
)


class _Channel:
    def __init__(self, drift_counts: int, corner_ppm: int) -> None:
        self.limit = 16 * drift_counts
        self._corner_ppm = corner_ppm
        #: The last second's mean, and whether the one before was close to it.
        self._mean, self._stands = 0, False

    def accept(self) -> None:
        """A level that stands counts at once, or a tilt in the next seconds would become it."""
        self.known = self._stands
        self._reference = self._calm_mean = self._mean
        self.flat_s = self.flat_counts = self.shift = self.tilt = self._integral = 0
        self._start_window()

    def _start_window(self) -> None:
        self._window_s = self._window_sum = 0
        self._window_low = 32767
        self._window_high = -32768

    def follow(self, low: int, high: int, mean: int, since_shaking: bool) -> None:
        """Take one second."""
        self.flat_s = self.flat_s + 1 if low == high == self.flat_counts else 0
        self.flat_counts = low
        # As calm as the first window must be. What a servo then has yet to let go of is no fault.
        self._mean, self._stands = mean, 16 * abs(mean - self._mean) < self.limit
        if since_shaking and self.known:
            self._integral += mean - self._calm_mean
        self._window_s += 1
        self._window_sum += mean
        self._window_low = min(self._window_low, low)
        self._window_high = max(self._window_high, high)
        span = self._window_high - self._window_low
        if not self.known and self._window_s == _FIRST_CALM_S and 64 * span < self.limit:
            self._reference = self._calm_mean = self._window_sum // _FIRST_CALM_S
            self.known = True
        if self._window_s == _WINDOW_S:
            if 4 * span < self.limit:
                mean = self._window_sum // _WINDOW_S
                if not self.known:
                    self._reference = self._calm_mean = mean
                    self.known = True
                self.shift = mean - self._reference
                if not since_shaking:
                    self._calm_mean = mean
                if not self._corner_ppm:
                    self.tilt = self.shift
            self._start_window()

    def judge_tilt(self, seconds: int, whole: bool) -> None:
        """A servo sensor passes no steady tilt, only a decaying pulse whose area gives its size.

        A shift of the offset has an area too. So the area is taken from the level before and from
        the level after, and the smaller counts: for a mere shift, zero lies between the two.
        """
        before = self._integral
        after = before - (self._reference + self.shift - self._calm_mean) * seconds
        tilt = min(before, after, key=abs) * self._corner_ppm // 1_000_000
        # Without the floor, rounding would add up to a fault in a few thousand triggers.
        if whole and (before > 0) == (after > 0) and 32 * abs(tilt) > self.limit:
            self.tilt += tilt
        self._calm_mean = self._reference + self.shift
        self._integral = 0


class SensorWatch:
    name = "sensor watch"

    def __init__(self, alert: AlertControls) -> None:
        self._alert = alert
        self._extremes = zeros("i", 9)
        #: False once samples of the shaking are lost, as its area then says nothing of a tilt.
        self._whole = True
        self._sensor: tuple[object, ...] = ()
        self.lost_frames = self._loss_left_s = self._flat = 0
        self._start_second()
        self._configure(alert.settings)

    def _configure(self, settings: Settings) -> None:
        self._stuck_s = settings["health.stuck_s"]
        sensor = (
            low_corner_ppm(settings),
            to_counts(settings, "health.drift_gal"),
            mounting(settings),
        )
        if sensor != self._sensor:
            self.channels = [_Channel(counts, sensor[0]) for counts in sensor[1]]
            self.accept_position()
        self._sensor, self._settings = sensor, settings

    def accept_position(self) -> None:
        """Take the sensor's level from here on as the right one."""
        for channel in self.channels:
            channel.accept()
        self._since_shaking_s = 0
        self._calm_s = 0
        self._faults = 0
        self.report_flat(self._flat)

    def report_flat(self, flat: int) -> None:
        """Take the screen's mask of flat channels, which it finds sooner if they have jumped."""
        self._flat = flat
        if flat and self._stuck_s:
            stuck = (flat >> 3 * kinds.STUCK | flat >> 3 * kinds.RAILED) & 7
            flat = (flat >> 3 * kinds.DEAD & 7) * protocol.FAULT_DEAD | stuck * protocol.FAULT_STUCK
        self._alert.report_faults(_FAULTS, self._faults | (flat if self._stuck_s else 0))

    def _start_second(self) -> None:
        self._frames = 0
        self._shook = False
        start_gathering(self._extremes)

    def follow(self, stretch: Stretch) -> None:
        if stretch.settings is not self._settings:
            self._configure(stretch.settings)
        note = stretch.note
        if note & (notes.LOST | notes.AFTER_GAP):
            self._whole = False
        if note & notes.LOST:
            self.lost_frames += stretch.frames
            self._loss_left_s = _LOSS_HOLD_S + 1
            faults = protocol.FAULT_LOST_SAMPLES | self._alert.loss_cause()
            self._alert.report_faults(faults, faults)
        elif not note & notes.CALIBRATING:
            gather(stretch.counts, self._extremes, stretch.frames)
            self._frames += stretch.frames
            if note & notes.SHAKING:
                self._shook = True
        if stretch.ends_second:
            if self._loss_left_s:
                self._loss_left_s -= 1
                if not self._loss_left_s:
                    self._alert.report_faults(_LOSS_FAULTS, 0)
            if self._frames:
                self._end_second()

    def _end_second(self) -> None:
        self._calm_s = 0 if self._shook else min(self._calm_s + 1, _TILT_CALM_S)
        if self._shook or self._since_shaking_s:
            self._since_shaking_s += 1
        seconds = self._since_shaking_s
        judging = seconds and (self._calm_s == _TILT_CALM_S or seconds == _TILT_LONGEST_S)
        faults = 0
        for n in range(3):
            channel = self.channels[n]
            mean = 16 * self._extremes[3 * n + 2] // self._frames
            channel.follow(self._extremes[3 * n], self._extremes[3 * n + 1], mean, seconds > 0)
            if judging:
                channel.judge_tilt(seconds, self._whole)
            faults |= self._faults_of(channel, n)
        if judging:
            self._since_shaking_s = 0
        self._whole |= not self._since_shaking_s
        self._start_second()
        self._faults = faults
        self.report_flat(self._flat)

    def _faults_of(self, channel: _Channel, n: int) -> int:
        faults = 0
        if 0 < self._stuck_s <= channel.flat_s:
            dead = abs(channel.flat_counts) <= _DEAD_COUNTS
            faults = (protocol.FAULT_DEAD if dead else protocol.FAULT_STUCK) << n
        if abs(channel.shift) > channel.limit:
            faults |= protocol.FAULT_DRIFT << n
        if n < 2 and abs(channel.tilt) > channel.limit:
            faults |= protocol.FAULT_TILT
        return faults
