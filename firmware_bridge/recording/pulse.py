"""Keeps the clock on a pulse per second."""

from firmware_bridge.alert.controls import AlertControls
from firmware_bridge.clock import Clock


class PulseFollower:
    name = "clock"

    def __init__(self, alert: AlertControls, clock: Clock) -> None:
        self._alert, self._clock = alert, clock

    def follow(self, stretch: object) -> None:
        edge_us = self._alert.pulse_us()
        if edge_us is not None:
            self._clock.follow_pps(self._clock.since_second_us() + edge_us)
