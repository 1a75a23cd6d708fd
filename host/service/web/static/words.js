export const SHAKING = ["No alert", "Shaking", "Strong shaking", "Very strong shaking", "Violent shaking"];

const SIGNS = { stale: "?", fault: "!", settling: "…", calm: "0" };

export const sign = (recorder) => SIGNS[recorder.condition] ?? String(recorder.alert_level);

export const look = (recorder) =>
  recorder.condition === "alert" ? `level-${recorder.alert_level}` : recorder.condition;

export const sentence = (text) => text[0].toUpperCase() + text.slice(1) + ".";

export const figure = (value) => value.toFixed(value >= 100 ? 0 : value >= 1 ? 1 : 2);

export function span(seconds) {
  if (seconds < 90) return `${Math.round(seconds)}\u00a0s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)}\u00a0min`;
  if (seconds < 172800) return `${Math.round(seconds / 3600)}\u00a0h`;
  return `${Math.round(seconds / 86400)}\u00a0days`;
}

const TIME = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };

export const clockTime = (moment) =>
  new Date(moment).toLocaleTimeString("en-GB", { ...TIME, timeZoneName: "short" });

export const dateAndTime = (moment) =>
  new Date(moment).toLocaleString("en-GB", { year: "numeric", month: "short", day: "numeric", ...TIME });

export function names(recorders) {
  const shown = recorders.slice(0, 3).map((recorder) => recorder.name).join("; ");
  return recorders.length > 3 ? `${shown} and ${recorders.length - 3} more` : shown;
}

export function condition(recorder) {
  switch (recorder.condition) {
    case "alert":
      return `Level ${recorder.alert_level}: ${SHAKING[recorder.alert_level].toLowerCase()}`;
    case "stale":
      return recorder.silent_s === null ? "No data" : `No data for ${span(recorder.silent_s)}`;
    case "fault":
      return "Fault";
    case "settling":
      return "Starting up";
    default:
      return recorder.recording_id ? "No alert, recording" : "No alert";
  }
}
