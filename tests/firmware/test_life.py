"""Shaking, commands, faults and power cuts in any order."""

from contextlib import suppress

from hypothesis import Phase, settings, strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import host
from simulator import VirtualRecorder
from tests.support.shaking import BRIEF, burst

SETTINGS = {**BRIEF, "event.longest_s": 40}
CHANGES = [
    *({"sampling.rate_hz": rate_hz} for rate_hz in (100, 200)),
    *({"event.pre_s": pre_s, "event.longest_s": pre_s + 10} for pre_s in (0, 3, 30)),
    *({"event.fixed_length": fixed} for fixed in (True, False)),
    {"event.post_s": 9},
    {"relay.2.latch": True},
]
FAULTS = ["flash_failure", "flash_full", "flash_slow", "adc_stop", "power_cut"]
#: What makes an event the same one, wherever it is listed.
IDENTITY = ("boot", "uptime_s", "rate_hz")


class Life(RuleBasedStateMachine):
    """An exception that leaves the firmware's `step` comes out of the simulator, and fails."""

    @initialize(store_kib=st.sampled_from([24, 64]))
    def install(self, store_kib):
        self.sim = VirtualRecorder(settings=SETTINGS, board={"store_kib": store_kib}, tap=True)
        self.recorder = host.Recorder(self.sim.open_port())
        self.stored, self.gone = {}, set()
        #: From then on it has power and samples, and has settled.
        self.alert_from_s = 0

    @rule(gal=st.sampled_from([8, 40, 100, 500]), seconds=st.sampled_from([2, 14]))
    def shake(self, gal, seconds):
        sure = self.sim.time_s >= self.alert_from_s
        self.sim.shake(burst(gal, seconds))
        self.sim.advance(1.5)
        if sure and gal > 25:
            assert 1 in self.sim.active_relays

    @rule(seconds=st.sampled_from([0.05, 0.7, 3.3, 9, 41]))
    def wait(self, seconds):
        self.sim.advance(seconds)

    @rule(fault=st.sampled_from(FAULTS), seconds=st.sampled_from([0.3, 5, 45]))
    def suffer(self, fault, seconds):
        # The recorder notices a stop only if its loop runs for 2 s without samples.
        noticed_s = 3.5 if fault == "adc_stop" else 0
        self.sim.inject(fault, duration_s=noticed_s + seconds)
        self.sim.advance(seconds + 0.1 if fault == "power_cut" else noticed_s)
        if fault in ("power_cut", "adc_stop"):
            self.alert_from_s = max(self.alert_from_s, self.sim.time_s + seconds + 5)

    @rule(seconds=st.sampled_from([0.4, 3]))
    def stall(self, seconds):
        self.sim.inject("flash_stall", duration_s=seconds)
        self.sim.advance(seconds)

    @rule()
    def step_the_clock(self):
        self.sim.inject("clock_step", step_s=0.37)

    @rule(changes=st.sampled_from(CHANGES))
    def configure(self, changes):
        with suppress(host.Refused):
            self.recorder.configure(changes)
        if "sampling.rate_hz" in changes:
            self.alert_from_s = max(self.alert_from_s, self.sim.time_s + 5)

    @rule(command=st.sampled_from(["trigger", "ack", "selftest", "log"]))
    def command(self, command):
        with suppress(host.Refused):
            getattr(self.recorder, command)()

    @rule(place=st.integers(0, 7), deletes=st.booleans())
    def collect(self, place, deletes):
        if not self.stored:
            return
        event_id = sorted(self.stored)[place % len(self.stored)]
        with suppress(host.Refused):
            self.check_samples(self.recorder.download(event_id))
            if deletes:
                self.recorder.delete_event(event_id)
                del self.stored[event_id]
                self.gone.add(event_id)
            else:
                self.recorder.mark_downloaded(event_id)

    def check_samples(self, event):
        """Noise makes each run of counts unique, so being anywhere in the ADC's is enough."""
        assert len(event.counts) == round(event.summary["duration_s"] * event.summary["rate_hz"])
        tap, start = self.sim.adc_counts.tobytes(), 0
        for gap in event.gaps:
            first = round(gap["start_s"] * event.summary["rate_hz"])
            assert event.counts[start:first].tobytes() in tap
            start = first + gap["lost_frames"]
        assert event.counts[start:].tobytes() in tap

    @invariant()
    def no_id_is_used_again_and_no_event_vanishes(self):
        listed = {event["id"]: event for event in self.recorder.events()}
        assert not self.gone & listed.keys()
        assert not any(event["damaged"] for event in listed.values())
        if self.stored.keys() - listed.keys():
            lost = {event["id"]: event for event in self.recorder.lost_events()}
            self.gone |= self.stored.keys() - listed.keys()
        for event_id, was in self.stored.items():
            now = listed.get(event_id) or lost[event_id]
            assert [now[key] for key in IDENTITY] == [was[key] for key in IDENTITY]
            assert now["duration_s"] >= was["duration_s"]
        self.stored = listed

    def teardown(self):
        if not hasattr(self, "sim"):
            return
        with self.sim, self.recorder:
            self.sim.advance(125)
            self.no_id_is_used_again_and_no_event_vanishes()
            assert self.recorder.state().event_id is None
            assert self.recorder.status()["health"]["faults"] == []
            for event_id in self.stored:
                self.check_samples(self.recorder.download(event_id))


TestLife = Life.TestCase
TestLife.settings = settings(
    max_examples=max(settings.default.max_examples // 5, 1),
    stateful_step_count=25,
    phases=[Phase.generate],  # Shrinking a run takes minutes.
)
