// Past forecasts beside what the meter then read.

import { fan } from "./chart.js";
import { fill, html, table } from "./dom.js";
import { HOUR_S, MINUTE_S, count, duration, percent, power, seconds } from "./format.js";

function gain(error_w, rival_w) {
  if (!rival_w) return null;
  const change = error_w / rival_w - 1;
  return html("span", { class: change <= 0 ? "better" : "worse" }, `${percent(Math.abs(change))} ${change <= 0 ? "less" : "more"}`);
}

function lastDay(columns) {
  const last_s = seconds(columns.timestamp.at(-1));
  const first = columns.timestamp.findIndex((time) => seconds(time) > last_s - 24 * HOUR_S);
  return Object.fromEntries(["timestamp", "power_w", "mean_w", "p10_w", "p90_w"].map((key) => [key, columns[key].slice(first)]));
}

export function showAccuracy(chart, slots, horizons, minutesAhead, recent, local) {
  const scored = horizons.filter(({ forecasts }) => forecasts);
  fill(slots.scores, scored.length > 0 && table([
    ["Ahead", ({ minutes_ahead }) => duration(minutes_ahead)],
    ["Forecasts", ({ forecasts }) => count(forecasts), "number wide-only"],
    ["RMS error", ({ rmse_w }) => power(rmse_w), "number"],
    ["Against last reading", ({ rmse_w, last_reading_rmse_w }) => gain(rmse_w, last_reading_rmse_w), "number"],
    ["In the band", ({ coverage_80 }) => percent(coverage_80), "number"],
  ], scored));

  const all = scored.find(({ minutes_ahead }) => minutes_ahead === minutesAhead);
  if (!all) {
    fill(slots.accuracyNote);
    return chart.showEmpty(`No forecast made ${duration(minutesAhead)} ahead has come due yet.`);
  }
  const past = lastDay(all);
  const times_s = past.timestamp.map(seconds);
  // Only some forecasts are kept: each is drawn until the next.
  const spacings_s = times_s.slice(1).map((time_s, index) => time_s - times_s[index]);
  const times = { times_s, step_s: spacings_s.length ? Math.min(...spacings_s) : recent.step_s, sloped: recent.step_s === MINUTE_S };
  fill(slots.accuracyNote, `Each as it was made ${duration(minutesAhead)} before its reading`);
  const [band, mean] = fan(past, times);
  chart.show([
    band,
    { ...times, label: "Measured", colour: "--text", style: "line", width: 1, values: past.power_w },
    { ...mean, width: 1.6 },
  ], local);
}
