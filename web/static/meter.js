// One meter's page.

import { showAccuracy } from "./accuracy.js";
import { ApiError, get } from "./api.js";
import { COLOURS, Looks, habits, noAppliances, timeline } from "./appliances.js";
import { Chart, fan, forecastTimes } from "./chart.js";
import { showDay } from "./day.js";
import { bars, choice, fill, health, html, link, moment, mount, tile } from "./dom.js";
import { HOUR_S, MINUTE_S, clock, duration, energy, forecastWh, nextHourW, percent, power, seconds, sum } from "./format.js";
import { applianceGraph } from "./graph.js";

const FIRST_HORIZON_MINUTES = 30;
const SHAPE_EXPERT = "dtw_markov";
const MOST_EXPERTS = 4;

const ADVICE = {
  warming_up: "This meter is new. Its forecasts will sharpen over its first days.",
  stale: "This meter keeps sending one value and seems frozen. Learning waits for a change.",
  silent: "This meter has stopped sending. The page shows its last readings and its last forecast.",
};

function pastSeries(recent, hours, looks) {
  const first = recent.times_s.findIndex((time_s) => time_s > recent.times_s.at(-1) - hours * HOUR_S);
  const series = (label, colour, style, values) =>
    ({ label, colour, style, values: values.slice(first), times_s: recent.times_s.slice(first), step_s: recent.step_s });
  if (recent.step_s > MINUTE_S) return [series("Measured", "--always-on", "area", recent.power_w)];
  const peak = ({ values }) => Math.max(...values);
  const loads = Object.entries(recent.loads_w)
    .map(([load, values]) => series(looks.label(load), looks.colour(load), "area", values))
    .filter(({ values }) => values.some(Boolean))
    .sort((a, b) => sum(b.values) - sum(a.values));
  const smaller = loads.splice(COLOURS);
  const other = series(smaller.length ? `Other, with ${smaller.length} more loads` : "Other", "--other", "area", recent.other_w);
  other.values = other.values.map((watts, index) => watts + sum(smaller.map(({ values }) => values[index])));
  return [
    series("Always on", "--always-on", "area", recent.always_on_w),
    ...loads.sort((a, b) => peak(a) - peak(b)),
    other,
    { ...series("Measured", "--text", "line", recent.power_w), width: 0.9 },
  ];
}

function tiles(meter, forecast, day, local) {
  const running = forecast.appliances.filter(({ on }) => on).length;
  const peak = forecast.mean_w.indexOf(Math.max(...forecast.mean_w));
  const now = forecast.appliances.length ? `${running} of ${forecast.appliances.length} appliances ON` : null;
  return [
    tile("Last reading", power(meter.power_w), meter.power_w < 0 ? "Exporting" : now),
    tile("Next hour", power(nextHourW(forecast.mean_w, forecast.step_s)), "Mean power expected"),
    tile("Next 3 hours", energy(forecastWh(forecast)), `Highest at ${local.time(forecastTimes(forecast).times_s[peak])}`),
    tile("Whole day", day && energy(forecastWh(day)), day ? "Forecast at midnight" : "Comes at midnight"),
  ];
}

function dayDetails(day) {
  if (!day) return [];
  const weights = Object.entries(day.weights)
    .map(([expert, weight]) => [expert.replaceAll("_", " "), weight])
    .sort((a, b) => b[1] - a[1])
    .slice(0, MOST_EXPERTS);
  return [
    weights.length > 0 && [html("h3", {}, "Experts with the most weight"), html("div", { class: "bars" }, bars(weights, percent, 1))],
    day.notices.map((notice) => html("p", { class: "muted" }, notice)),
  ];
}

export function meterPage(root, route, refresh) {
  const name = route.get("meter");
  const slots = mount(root, "summary", "meter-page");
  const looks = new Looks();
  const charts = {
    power: new Chart(slots.power, "Recent power by appliance, and the forecast for three hours"),
    day: new Chart(slots.day, "The day-ahead forecast"),
    accuracy: new Chart(slots.accuracy, "Past forecasts and the power that was measured"),
  };
  const chosen = { hours: 3, minutesAhead: 15, horizon: FIRST_HORIZON_MINUTES };
  let data = null;
  let revision = null;
  let graphVersion = null;

  document.title = `${name} · wattcast`;
  const choose = (setting) => (value) => {
    chosen[setting] = value;
    draw();
  };
  const spans = (minutes) => minutes.map((value) => [value, duration(value)]);
  choice(slots.hours, [3, 12, 24].map((hours) => [hours, `${hours} h`]), chosen.hours, choose("hours"));
  choice(slots.ahead, spans([15, 60, 180]), chosen.minutesAhead, choose("minutesAhead"));
  slots.horizon.oninput = () => {
    chosen.horizon = data.forecast.p_on_minutes[slots.horizon.value];
    showHorizon();
    refresh();
  };

  function showHorizon() {
    slots.horizon.max = data.forecast.p_on_minutes.length - 1;
    slots.horizon.value = data.forecast.p_on_minutes.indexOf(chosen.horizon);
    slots.horizon.setAttribute("aria-valuetext", `${chosen.horizon} minutes ahead`);
    fill(slots.horizonText, `in ${duration(chosen.horizon)}`);
  }

  function draw() {
    const { meter, forecast, day, recent, appliances, accuracy } = data;
    const local = clock(meter.timezone);
    const now_s = seconds(forecast.start);
    fill(slots.subtitle,
      meter.group != null && ["Group ", link({ group: meter.group }, html("bdi", {}, meter.group)), " · "],
      moment(forecast.start, local));
    fill(slots.tiles, tiles(meter, forecast, day, local));

    const [band, mean] = fan(forecast);
    const median = { ...mean, label: "Median", style: "dotted", width: 1.4, values: forecast.p50_w };
    const coarse = meter.step_s > MINUTE_S;
    fill(slots.powerNote, coarse
      ? `This meter sends a reading every ${duration(meter.step_s / MINUTE_S)}; appliances need one each minute`
      : "Measured at the mains and split by appliance, then forecast minute by minute");
    charts.power.show([...pastSeries(recent, chosen.hours, looks), band, mean, median], local, now_s);

    const any = forecast.appliances.length > 0;
    fill(slots.timeline, any ? timeline(forecast, looks, local, slots.timeline.clientWidth) : noAppliances());
    fill(slots.appliances, habits(appliances, looks, now_s));
    slots.timeline.parentElement.hidden = slots.graph.parentElement.hidden = coarse;
    slots.appliances.parentElement.hidden = slots.horizonField.hidden = !any;
    showHorizon();

    const shape = day?.shape.length > 0 && [`Likeliest shape (prototypes ${day.shape.join(", ")})`, day.experts_w[SHAPE_EXPERT]];
    showDay(charts.day, slots.dayNote, day, recent, local, shape);
    fill(slots.dayDetails, dayDetails(day));
    showAccuracy(charts.accuracy, slots, accuracy, chosen.minutesAhead, recent, local);
  }

  async function load(meter) {
    const [forecast, day, recent, appliances, accuracy] = await Promise.all(
      ["forecast", "day-ahead", "recent", "appliances", "accuracy"].map((path) => get(path, { meter: name })));
    if (!forecast) throw new ApiError("this meter has sent too little for a forecast; the page will fill in by itself", 404);
    recent.times_s = recent.timestamp.map(seconds);
    looks.learn(appliances.appliances);
    data = { meter, forecast, day, recent, appliances: appliances.appliances, accuracy: accuracy.horizons };
  }

  return async function update(meter) {
    fill(slots.title, html("bdi", {}, name), " ", health(meter.health));
    slots.advice.hidden = !ADVICE[meter.health];
    fill(slots.advice, ADVICE[meter.health]);

    if (meter.revision !== revision) {
      await load(meter);
      draw();
      revision = meter.revision;
    }
    const wanted = `${revision} ${chosen.horizon}`;
    if (wanted !== graphVersion) {
      const graph = await get("graph", { meter: name, horizon_minutes: chosen.horizon });
      fill(slots.graph, graph.names.length ? applianceGraph(graph, looks) : noAppliances());
      graphVersion = wanted;
    }
  };
}
