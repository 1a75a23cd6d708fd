// Polls the API. Whatever has not been confirmed in the last seconds is shown as unknown.

import { showEvents, showHealth, showSpectrum } from "./detail.js";
import { byId, setText } from "./dom.js";
import { byUrgency, showBanner, showLastAlert, showProblems, showTiles } from "./overview.js";
import { drawWaveform } from "./plots.js";
import { clockTime } from "./words.js";

const STALE_MS = 3000;
const EVENTS_A_PAGE = 8;
const MOST_EVENTS = 200;

let service = { recorders: [], problems: [] };
let [answeredMs, detailedMs] = [Date.now(), 0];
let alerts = [];
let eventCount = EVENTS_A_PAGE;
let chosen = null;
let audio = null;
let soundedMs = 0;

async function get(path) {
  const response = await fetch(`api/${path}`, { signal: AbortSignal.timeout(STALE_MS) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

async function repeat(job, pauseMs) {
  for (;;) {
    await job().catch((error) => console.warn(error));
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
}

// Until somebody picks one, the panels follow the strongest alert.
function shown() {
  const { recorders } = service;
  const [worst] = byUrgency(recorders);
  const isLive = (recorder) => recorder.condition !== "stale";
  return recorders.find((recorder) => recorder.recorder === chosen)
    ?? (worst?.alert_level ? worst : recorders.find(isLive) ?? worst);
}

function sound(level) {
  if (!audio || !level || Date.now() - soundedMs < 3000) return;
  soundedMs = Date.now();
  for (let n = 0; n < level; n++) {
    const beep = new OscillatorNode(audio, { type: "triangle", frequency: 880 });
    beep.connect(audio.destination);
    beep.start(audio.currentTime + 0.35 * n);
    beep.stop(audio.currentTime + 0.35 * n + 0.2);
  }
}

function showOverview() {
  const silentMs = Math.abs(Date.now() - answeredMs);
  const isLost = silentMs > STALE_MS;
  const recorders = service.recorders.map((recorder) => isLost
    ? { ...recorder, condition: "stale", alert_level: null, silent_s: recorder.silent_s + silentMs / 1000 }
    : recorder);
  setText(byId("clock"), clockTime(Date.now()));
  if (isLost || recorders.length) showBanner(recorders, isLost ? silentMs / 1000 : 0);
  showTiles(recorders, shown()?.recorder, (id) => { chosen = id === chosen ? null : id; });
  showLastAlert(alerts, Date.parse(service.utc) + silentMs);
  showProblems(byId("service-problems"), service.problems);
  const isOld = isLost || shown()?.condition === "stale" || Date.now() - detailedMs > STALE_MS;
  byId("detail").classList.toggle("out-of-date", isOld);
  sound(byUrgency(recorders)[0]?.alert_level);
}

async function pollStatus() {
  service = await get("status");
  answeredMs = Date.now();
  setText(byId("site"), service.name);
  setText(byId("version"), `yure ${service.version}`);
  showOverview();
}

async function pollDetail() {
  if (!shown() || document.hidden) return;
  const path = `recorders/${encodeURIComponent(shown().recorder)}`;
  const [recorder, waveform] = await Promise.all([get(path), get(`${path}/waveform?seconds=60&points=600`)]);
  detailedMs = Date.now();
  const scale = drawWaveform(byId("waveform"), waveform);
  setText(byId("waveform-note"), `${recorder.name}, ±${scale} gal`);
  showSpectrum(recorder);
  showHealth(recorder, service);
}

async function pollHistory() {
  const [{ events }, history] = await Promise.all([get(`events?limit=${eventCount}`), get("alerts?limit=500")]);
  alerts = history.alerts;
  showEvents(events, service.recorders);
  byId("more-events").hidden = events.length < eventCount || eventCount >= MOST_EVENTS;
}

byId("more-events").addEventListener("click", () => {
  eventCount = Math.min(MOST_EVENTS, 3 * eventCount);
  pollHistory().catch(console.warn);
});

// A browser plays nothing until somebody has clicked.
byId("sound").addEventListener("click", ({ target }) => {
  audio?.close();
  audio = audio ? null : new AudioContext();
  target.setAttribute("aria-pressed", Boolean(audio));
  target.textContent = audio ? "Sound: on" : "Sound: off";
  soundedMs = 0;
  sound(1);
});

document.addEventListener("visibilitychange", showOverview);
setInterval(showOverview, 500);
repeat(pollStatus, 400);
repeat(pollDetail, 500);
repeat(pollHistory, 2000);
