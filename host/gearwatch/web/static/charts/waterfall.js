// Spectra through time, as a heat map. Where no signal came, it stays empty.

import { axis, colourBar, heatScale } from "./plot.js";
import { decibels, frequencyAxis, highest, levelTitle } from "./spectrum.js";

const MOST_COLUMNS = 500;

/** A row in dB. In orders, each row is scaled by its own speed, so that a mesh line stays straight in a run-up. */
function levels(row, [low, high], columns, inOrders) {
  const perUnit = inOrders ? row.speed_hz : 1;
  const key = [low, high, columns, perUnit].join();
  if (row.drawn?.key !== key) {
    const step = ((high - low) / columns) * perUnit;
    const peaks = Array.from({ length: columns }, (_, n) =>
      highest(row, low * perUnit + n * step, low * perUnit + (n + 1) * step),
    );
    row.drawn = { key, values: peaks.map((peak) => (peak && perUnit > 0 ? decibels(peak[1]) : null)) };
  }
  return row.drawn.values;
}

function colourRange(z) {
  const sample = z.flatMap((row, index) => (index % 4 ? [] : row)).filter((value) => value !== null);
  const sorted = Float64Array.from(sample).sort();
  const [floor, top] = [0.03, 0.998].map(
    (share) => 3 * Math.round((sorted[Math.floor(share * sorted.length)] ?? 0) / 3),
  );
  return { zmin: floor, zmax: Math.max(top, floor + 24) };
}

/** `slots` are evenly spaced in time; each is a spectrum or null. `range` is in Hz or in orders of `shaft`. */
function heatmap(slots, range, { shaft, unit }, pixels) {
  const columns = Math.min(MOST_COLUMNS, Math.round(pixels / 2));
  const z = slots.map((row) => (row ? levels(row, range, columns, Boolean(shaft)) : Array(columns).fill(null)));
  const step = (range[1] - range[0]) / columns;
  const trace = {
    type: "heatmap",
    z,
    ...colourRange(z),
    colorscale: heatScale(),
    colorbar: colourBar(levelTitle(unit)),
  };
  return { trace, first: range[0] + step / 2, step };
}

/** Frequency runs across, in line with the spectrum above, and the newest row is at the top. */
export function waterfallFigure(slots, slotSeconds, range, names, { width }) {
  const { trace, first, step } = heatmap(slots, range, names, width);
  return {
    traces: [{ ...trace, x0: first, dx: step, y0: slotSeconds / 2, dy: slotSeconds }],
    layout: {
      xaxis: { ...frequencyAxis(range, 1, names.shaft), showgrid: false },
      yaxis: axis("Seconds ago", { range: [slots.length * slotSeconds, 0], showgrid: false }),
    },
  };
}

/** Time runs across, in line with the history above. */
export function spectrogramFigure(slots, xaxis, range, names, { height }) {
  const { trace, first, step } = heatmap(slots, range, names, 2 * height);
  const slotSeconds = xaxis.range[1] / slots.length;
  return {
    traces: [{ ...trace, transpose: true, x0: slotSeconds / 2, dx: slotSeconds, y0: first, dy: step }],
    layout: { xaxis, yaxis: { ...frequencyAxis(range, 1, names.shaft), showgrid: false } },
  };
}
