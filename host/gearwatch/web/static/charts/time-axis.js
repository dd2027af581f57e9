// An axis of Unix seconds, labelled in local time. plotly's own date axis stops at 0.1 ms, which is above a sample.

import { clock, day } from "../format.js";
import { axis } from "./plot.js";

const DAY_S = 86400;
const FRACTIONS = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1].flatMap((power) => [power, 2 * power, 5 * power]);
const HOURS = [1, 2, 3, 6, 12].map((hours) => hours * 3600);
const DAYS = [1, 2, 7, 14, 28, 91, 364].map((days) => days * DAY_S);
const STEPS = [...FRACTIONS, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, ...HOURS, ...DAYS];

export const decimalsFor = (step) => Math.min(6, Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)));

/** Positions on the axis count from `start`, because plotly.js cannot resolve a microsecond in 1.8e9 seconds. */
export function timeAxis([start, end], pixels, more = {}) {
  const labelPixels = end - start < 10 ? 125 : 72;
  const step = STEPS.find((step) => step >= ((end - start) * labelPixels) / pixels) ?? STEPS.at(-1);
  const zone = step < 60 ? 0 : new Date(start * 1000).getTimezoneOffset() * 60;
  const first = Math.ceil((start - zone) / step) * step + zone;
  const times = Array.from({ length: Math.max(0, Math.floor((end - first) / step) + 1) }, (_, n) => first + n * step);
  const label = (time) =>
    step >= DAY_S ? day(time) : clock(time, decimalsFor(step)).slice(0, step < 60 ? undefined : 5);
  const days = [...new Set([day(start), day(end)])].join(" to ");
  return axis(`Local time, ${days}`, {
    range: [0, end - start],
    tickvals: times.map((time) => time - start),
    ticktext: times.map(label),
    tickangle: 0,
    ...more,
  });
}
