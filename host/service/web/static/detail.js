// The panels: what a technician wants to know of one recorder, and the events.

import { byId, element, setChildren, setText } from "./dom.js";
import { showProblems } from "./overview.js";
import { drawSpectrum } from "./plots.js";
import * as words from "./words.js";

const CLOCKS = { unset: "Not set", host: "Set by this computer", pps: "Follows a GPS pulse" };
const DOWNLOADS = [
  [/^report\.html$/, "Report"], [/\.mseed$/, "miniSEED"], [/\.xml$/, "StationXML"],
  [/\.ns\.sac$/, "SAC N–S"], [/\.ew\.sac$/, "SAC E–W"], [/\.ud\.sac$/, "SAC U–D"], [/^analysis\.json$/, "JSON"],
];

let peak = { key: null, sva_cm_s: [] };

export function showSpectrum(recorder) {
  const now = recorder.maxima.now?.long_period;
  let event = recorder.maxima.event?.long_period;
  if (now && recorder.recording_id) {
    // The event's own maxima are up to ten seconds old, so the seconds since are added here.
    const key = `${recorder.recorder}/${recorder.recording_id}`;
    const seen = peak.key === key ? peak.sva_cm_s : [];
    peak = { key, sva_cm_s: now.sva_cm_s.map((sva, n) => Math.max(sva, seen[n] ?? 0)) };
    event = { ...now, sva_cm_s: peak.sva_cm_s.map((sva, n) => Math.max(sva, event?.sva_cm_s[n] ?? 0)) };
  }
  const hasEvent = recorder.recording_id || (recorder.maxima.event?.alert_level ?? 0) > 0;
  drawSpectrum(byId("spectrum"), now, hasEvent ? event : null, recorder.recording_id ? "peak of this event" : "peak of the last event");
}

function relays(all) {
  const state = (relay) => (relay.drill ? " (drill)" : relay.latched ? " (latched)" : "");
  const active = all.filter((relay) => relay.active).map((relay) => relay.relay + state(relay));
  return active.length ? `Operated: ${active.join(", ")}` : "None operated";
}

function storage({ events, used_bytes, capacity_bytes, lost_events }) {
  const share = capacity_bytes ? Math.round((100 * used_bytes) / capacity_bytes) : 100;
  return `${events} event${events === 1 ? "" : "s"}, ${share}% full${lost_events ? `, ${lost_events} made way for others` : ""}`;
}

export function showHealth(recorder, service) {
  const { clock } = recorder;
  const { archive, mqtt, seedlink } = service;
  const codes = [recorder.network, recorder.station, recorder.location].filter(Boolean).join(".");
  const stationXml = `api/recorders/${encodeURIComponent(recorder.recorder)}/station.xml`;
  const rows = {
    Relays: recorder.relays ? relays(recorder.relays) : "Unknown",
    Clock: clock && (CLOCKS[clock.source] ?? clock.source) + (clock.error_s === null ? "" : `, ${Math.abs(1000 * clock.error_s).toFixed(0)} ms off`),
    Flash: recorder.storage && storage(recorder.storage),
    Recorder: recorder.serial && `${recorder.model} ${recorder.serial}, firmware ${recorder.firmware}${recorder.locked ? ", locked" : ""}`,
    Stream: codes && element("span", {}, `${codes}${recorder.rate_hz ? ` at ${recorder.rate_hz} Hz` : ""} `, recorder.archived && element("a", { href: stationXml }, "StationXML")),
    Archive: archive.free_mb !== null && `${words.figure(archive.free_mb / 1000)} GB free`,
    SeedLink: seedlink && `${seedlink.connections} connected`,
    MQTT: mqtt && (mqtt.connected ? "Connected" : `No broker; ${mqtt.waiting} waiting`),
  };
  setText(byId("health-note"), recorder.name);
  showProblems(byId("recorder-problems"), recorder.problems);
  const known = Object.entries(rows).filter(([, value]) => value);
  setChildren(byId("health"), known.flatMap(([label, value]) => [element("dt", {}, label), element("dd", {}, value)]));
}

function eventRow(event, name) {
  const facts = event.pga_gal === undefined ? [] : [
    `Level ${event.alert_level}`, `${words.figure(event.pga_gal)} gal`, `class ${event.long_period_class}`,
    event.intensity && `intensity ${event.intensity.scale}`, words.span(event.duration_s),
    event.clipped && "clipped", !event.complete && "incomplete",
  ];
  const links = DOWNLOADS.flatMap(([pattern, label]) =>
    event.files.filter((file) => pattern.test(file.name)).map((file) =>
      element("a", { href: encodeURI(file.path), ...(label === "Report" ? { target: "_blank" } : { download: file.name }) }, label)));
  const isPending = event.stage === "downloaded" || event.stage === "verified";
  return element("div", { class: `event ${event.alert_level ? `level-${event.alert_level}` : "settling"}` },
    element("span", { class: "sign", "aria-hidden": true }, String(event.alert_level ?? "?")),
    element("div", { class: "words" },
      element("p", {}, element("b", {}, event.start_utc ? words.dateAndTime(event.start_utc) : "Time unknown"), ` ${name}`),
      element("p", { class: "quiet" }, [...facts, event.problem].filter(Boolean).join(" · "))),
    element("div", { class: "links" }, isPending && element("span", { class: "quiet" }, "Report on its way"), ...links));
}

export function showEvents(events, recorders) {
  const names = new Map(recorders.map((recorder) => [recorder.recorder, recorder.name]));
  const running = recorders.filter((recorder) => recorder.recording_id);
  const notice = running.length ? `Recording now at ${words.names(running)}. The report follows when it ends.` : !events.length && "None so far.";
  const rows = events.map((event) => eventRow(event, names.get(event.recorder) ?? event.recorder));
  setChildren(byId("events"), notice ? [element("p", { class: "quiet" }, notice), ...rows] : rows);
}
