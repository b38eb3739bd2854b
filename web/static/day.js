// The day ahead, of a meter or of a total.

import { fan, forecastTimes } from "./chart.js";
import { fill } from "./dom.js";
import { energy, forecastWh, mean, seconds } from "./format.js";

/** The hours of the forecast day that are over, as measured. */
function measured(day, recent) {
  const start_s = seconds(day.start);
  const hours = day.mean_w.map(() => []);
  recent.times_s.forEach((time_s, index) => hours[Math.floor((time_s - start_s) / day.step_s)]?.push(recent.power_w[index]));
  const { times_s, step_s } = forecastTimes(day);
  const read = [...hours.keys()].filter((hour) => hours[hour].length * recent.step_s >= 0.8 * step_s);
  return {
    label: "Measured", colour: "--text", style: "line", width: 1.3, step_s,
    times_s: read.map((hour) => times_s[hour]),
    values: read.map((hour) => mean(hours[hour])),
  };
}

/** `extra` is [label, values] or nothing: one more curve through the day. */
export function showDay(chart, note, day, recent, local, extra) {
  if (!day) {
    fill(note);
    return chart.showEmpty("The first day-ahead forecast comes at local midnight.");
  }
  const status = day.status === "warming_up" ? ", still warming up" : "";
  fill(note, `${local.day(seconds(day.start))}, by the hour: ${energy(forecastWh(day))} expected${status}`);
  const dotted = extra ? [{ ...forecastTimes(day), label: extra[0], values: extra[1], colour: "--load-0", style: "dotted" }] : [];
  chart.show([...fan(day), ...dotted, measured(day, recent)], local);
}
