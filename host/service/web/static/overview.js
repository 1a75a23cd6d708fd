// The banner and the tiles: what a guard must see from across the room.

import { byId, element, setChildren, setText } from "./dom.js";
import * as words from "./words.js";

const URGENCY = { calm: 0, settling: 1, fault: 2, stale: 3, alert: 4 };
const DAY_MS = 86400000;
const tiles = new Map();

const urgency = (recorder) => URGENCY[recorder.condition] + (recorder.alert_level ?? 0);

export const byUrgency = (recorders) => [...recorders].sort((a, b) => urgency(b) - urgency(a));

export function showProblems(list, problems) {
  setChildren(list, problems.map((problem) => element("li", {}, words.sentence(problem.message))));
}

function message(recorders, worst) {
  const alike = recorders.filter((recorder) => urgency(recorder) === urgency(worst));
  const stale = recorders.filter((recorder) => recorder.condition === "stale");
  const where = words.names(alike);
  const others = alike.length < recorders.length ? " No alert from the others." : "";
  switch (worst.condition) {
    case "alert":
      return [words.condition(worst), `At ${where}.${stale.length ? ` No data from ${words.names(stale)}.` : ""}`];
    case "stale":
      return [others ? `No data from ${alike.length} of ${recorders.length}` : "No data",
              `An earthquake at ${where} would not show here.${others}`];
    case "fault":
      return ["Recorder fault", `${where} may miss an earthquake. Call the technician.${others}`];
    case "settling":
      return ["Starting up", `${where} will be ready in a few seconds.${others}`];
    default:
      return ["No alert", alike.length > 1 ? `All ${alike.length} recorders are working.` : "The recorder is working."];
  }
}

export function showBanner(recorders, silentServiceS) {
  const worst = byUrgency(recorders)[0] ?? { condition: "stale" };
  const [headline, explanation] = silentServiceS
    ? ["No data", `The service has not answered for ${words.span(silentServiceS)}. An earthquake would not show here.`]
    : message(recorders, worst);
  byId("banner").className = words.look(worst);
  setText(byId("banner-sign"), words.sign(worst));
  setText(byId("headline"), headline);
  setText(byId("explanation"), explanation);
  [...byId("meter").children].forEach((bar, n) => bar.classList.toggle("lit", n < worst.alert_level));
  document.title = `${headline} · ${byId("site").textContent}`;
}

// For whoever was out of the room: the strongest alert of the last day, the latest among equals.
export function showLastAlert(alerts, nowMs) {
  const recent = alerts.filter((alert) => alert.level && nowMs - Date.parse(alert.utc) < DAY_MS);
  const [top] = recent.sort((a, b) => b.level - a.level);
  const ago = top && words.span(Math.max(0, nowMs - Date.parse(top.utc)) / 1000);
  setText(byId("last-alert"), top ? `Highest in 24 hours: level ${top.level} at ${words.clockTime(top.utc)}, ${ago} ago.` : "");
}

function tileNote(recorder) {
  if (recorder.condition === "stale") {
    return recorder.last_alert_level ? `Last seen at level ${recorder.last_alert_level}` : "Level unknown";
  }
  if (recorder.problems.length) return "Needs attention: see Health";
  if (recorder.pga_gal === null) return "";
  return `${words.figure(recorder.pga_gal)} gal now · class ${recorder.long_period_class}`;
}

export function showTiles(recorders, chosen, choose) {
  const row = byId("recorders");
  for (const recorder of recorders) {
    const id = recorder.recorder;
    if (!tiles.has(id)) {
      const text = element("span", { class: "words" }, element("b", {}), element("span", {}), element("span", {}));
      const tile = element("button", { type: "button", "data-recorder": id }, element("span", { class: "sign", "aria-hidden": true }), text);
      tile.addEventListener("click", () => choose(id));
      tiles.set(id, tile);
    }
    const tile = tiles.get(id);
    tile.className = `tile ${words.look(recorder)}`;
    tile.setAttribute("aria-pressed", id === chosen);
    setText(tile.firstChild, words.sign(recorder));
    [recorder.name, words.condition(recorder), tileNote(recorder)].forEach((text, n) => setText(tile.lastChild.children[n], text));
  }
  const order = byUrgency(recorders).map((recorder) => tiles.get(recorder.recorder));
  if (order.length !== row.children.length || order.some((tile, n) => row.children[n] !== tile)) {
    row.replaceChildren(...order);
  }
}
