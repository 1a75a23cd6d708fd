"""The measures that run only when a relay asks for them.

Their modules are loaded on first use, so one that is off takes neither time nor RAM.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from onboard.p_wave import PWave
    from onboard.settings import ChainSettings
    from onboard.totals import RunningCav, RunningSi


class Measures:
    def __init__(self, settings: "ChainSettings", running: "Measures | None") -> None:
        """Those that are `running` go on."""
        self._window_frames = settings.rate_hz // 10
        self.p_wave: PWave | None = None
        self.si: RunningSi | None = None
        self.cav: RunningCav | None = None
        if "p_wave" in settings.measures:
            from onboard import p_wave

            self.p_wave = (running and running.p_wave) or p_wave.PWave(settings)
        if "si" in settings.measures or "cav" in settings.measures:
            from onboard import totals

            if "si" in settings.measures:
                self.si = (running and running.si) or totals.RunningSi()
            if "cav" in settings.measures:
                self.cav = (running and running.cav) or totals.RunningCav(settings.rate_hz)

    def take_counts(self, counts: "array[int]", first: int, frames: int) -> None:
        """As the sensor gave them, and from within one tenth of a second."""
        if self.p_wave:
            self.p_wave.take(counts, first, frames)

    def take_motion(self, motion: "array[int]", frames: int) -> None:
        if self.cav:
            self.cav.take(motion, frames)

    def update(self, cells: "array[int]", frames_to_second: int) -> None:
        """Bring their cells up to date, at the end of each tenth of a second."""
        if frames_to_second % self._window_frames:
            return
        if self.p_wave:
            self.p_wave.close_window(cells)
        if self.si:
            self.si.close_window(cells, not frames_to_second)
        if self.cav:
            self.cav.close_window(cells, not frames_to_second)
