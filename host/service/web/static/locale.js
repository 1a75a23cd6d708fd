// The reader's language and the site's time zone. English is the source text.

import { PROBLEMS, TEXT } from "./ja.js";

const LANGUAGES = ["en", "ja"];
// Each knows the usual abbreviations of its own part of the world only.
const ZONE_NAMERS = ["ja-JP", "en-US", "en-GB", "en-NZ", "en-IN"];

export let language = "en";
let formats = formatsIn(undefined);

function formatsIn(timeZone) {
  const moment = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
  const zones = ZONE_NAMERS.map((namer) => new Intl.DateTimeFormat(namer, { timeZone, timeZoneName: "short" }));
  return { timeZone, moment, zones };
}

// The address comes first, so that a choice survives a reload and can be bookmarked.
export function setLocale(site) {
  const wishes = [new URLSearchParams(location.search).get("lang"), site.language, ...navigator.languages];
  language = wishes.map((wish) => wish?.slice(0, 2)).find((wish) => LANGUAGES.includes(wish)) ?? "en";
  document.documentElement.lang = language;
  if (formats.timeZone === site.time_zone) return;
  try {
    formats = formatsIn(site.time_zone);
  } catch {
    formats = { ...formatsIn("UTC"), timeZone: site.time_zone }; // A zone that is newer than the browser.
  }
}

export const otherLanguage = () => (language === "ja" ? "en" : "ja");

// `{0}`, `{1}` and so on stand for the values.
export const say = (english, ...values) =>
  ((language === "ja" && TEXT[english]) || english).replace(/\{(\d)\}/g, (_, place) => values[place]);

export const list = (items) =>
  items.join(language === "ja" ? "、" : items.some((item) => item.includes(",")) ? "; " : ", ");

// The service words a problem in English, and its details stay so.
export function problemText({ code, message }) {
  const [, japanese] = (language === "ja" && PROBLEMS.find(([pattern]) => pattern.test(code))) || [];
  return japanese ? `${japanese} (${message})` : `${message[0].toUpperCase()}${message.slice(1)}.`;
}

export function dateAndTime(moment) {
  if (!moment) return say("time unknown");
  const date = new Date(moment);
  const names = formats.zones.map((zone) => zone.formatToParts(date).find((part) => part.type === "timeZoneName").value);
  const zone = names.find((name) => /^[A-Z]+$/.test(name)) ?? names[1].replace("GMT", "UTC");
  return `${formats.moment.format(date)} ${zone}`;
}

export const clockTime = (moment) => dateAndTime(moment).slice("2000-01-01 ".length);
