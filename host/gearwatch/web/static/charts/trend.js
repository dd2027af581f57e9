// An indicator through time: its mean, the band from its least to its greatest, and its healthy limits.

import { clock, quantity, unitName } from "../format.js";
import { axis, colour, line, literal, strokes } from "./plot.js";
import { timeAxis } from "./time-axis.js";

const GAP_STEPS = 4;

/** Splits the points wherever several are missing, so that no line is drawn across a gap. */
function stretches(times) {
  const steps = times.slice(1).map((time, index) => time - times[index]);
  const usual = steps.toSorted((a, b) => a - b)[steps.length >> 1];
  const starts = [0, ...steps.flatMap((step, index) => (step > GAP_STEPS * usual ? [index + 1] : []))];
  return starts.map((start, index) => [start, starts[index + 1] ?? times.length]);
}

function limitTrace(trend, seconds) {
  const limits = [trend.healthy_low, trend.healthy_high].filter((limit) => limit !== null);
  return strokes(
    "Limit",
    limits.map((limit) => [0, limit, seconds, limit]),
    { color: colour("warning"), width: 1.2, dash: "6px,4px" },
  );
}

/** `range` is in Unix seconds. */
export function trendFigure(trend, range, { width }) {
  const times = trend.times_ns.map((ns) => ns / 1e9 - range[0]);
  const parts = stretches(times);
  const broken = (values) => parts.flatMap(([start, end]) => [...values.slice(start, end), null]);
  const outline = (there, back) =>
    parts.flatMap(([start, end]) => [...there.slice(start, end), ...back.slice(start, end).reverse(), null]);
  const band = line(
    "Range",
    outline(times, times),
    outline(trend.high, trend.low),
    { width: 0 },
    {
      fill: "toself",
      fillcolor: `${colour("trace")}33`,
      hoverinfo: "skip",
    },
  );
  const mean = line(
    "Mean",
    broken(times),
    broken(trend.mean),
    { color: colour("trace"), width: 1.8 },
    {
      mode: times.length < 2 * parts.length + 3 ? "lines+markers" : "lines",
      text: broken(
        trend.mean.map((value, index) => literal(`${clock(times[index] + range[0])}: ${quantity(value, trend.unit)}`)),
      ),
      hoverinfo: "text",
    },
  );
  const shown = [...trend.low, ...trend.high, trend.healthy_low ?? 0, trend.healthy_high ?? 0];
  const [least, most] = [Math.min(...shown), Math.max(...shown)];
  return {
    traces: [band, limitTrace(trend, range[1] - range[0]), mean],
    layout: {
      hovermode: "x",
      xaxis: timeAxis(range, width, { title: { text: "Local time", standoff: 4, font: { size: 11 } } }),
      yaxis: axis(unitName(trend.unit) || "no unit", {
        nticks: 5,
        range: [Math.min(0, 1.15 * least), Math.max(0, 1.15 * most) || 1e-9],
      }),
    },
  };
}
