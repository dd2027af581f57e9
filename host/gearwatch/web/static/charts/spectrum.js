// A spectrum with its baseline, the lines that the gears and the models predict, and a label on each peak.

import { axisUnit } from "../format.js";
import { axis, colour, line, literal, strokes } from "./plot.js";

const LETTER_PIXELS = 6.3;
const LABEL_PIXELS = 15;
const LINE_STYLES = {
  mesh: { name: "Mesh", tone: "line-mesh", dash: "solid" },
  shaft: { name: "Shaft", tone: "line-shaft", dash: "2px,3px" },
  bearing: { name: "Bearing", tone: "faint", dash: "dashdot" },
  natural: { name: "Natural frequency", tone: "line-natural", dash: "7px,4px" },
};

export const decibels = (amplitude) => 20 * Math.log10(Math.max(amplitude, 1e-15));
export const levelTitle = (unit) => `dB re 1 ${unit ? axisUnit(unit) : "raw unit"}`;

/** The highest line between two frequencies, as [frequency, amplitude]; null outside the spectrum. */
export function highest({ resolution_hz: step, amplitude }, lowHz, highHz) {
  const first = Math.max(0, Math.round(lowHz / step));
  const last = Math.min(amplitude.length - 1, Math.max(first, Math.round(highHz / step) - 1));
  let best = first;
  for (let index = first; index <= last; index++) if (amplitude[index] > amplitude[best]) best = index;
  return first > last ? null : [best * step, amplitude[best]];
}

/** At most one point for each pixel, and always the highest, so that no peak is lost between pixels. */
function visiblePoints(curve, [lowHz, highHz], pixels) {
  const step = curve.resolution_hz * Math.ceil((highHz - lowHz) / pixels / curve.resolution_hz);
  const first = Math.max(Math.floor(lowHz / step) * step, curve.resolution_hz);
  const edges = Array.from({ length: Math.ceil((highHz - lowHz) / step) + 2 }, (_, index) => first + index * step);
  return edges.map((edge) => highest(curve, edge, edge + step)).filter(Boolean);
}

function levelRange(levels, inDecibels, previous) {
  const sorted = levels.toSorted((a, b) => a - b);
  const top = sorted.at(-1) || 1e-9;
  const floor = inDecibels ? Math.max(sorted[Math.floor(sorted.length / 100)] ?? -100, top - 110) : 0;
  const span = Math.max(top - floor, inDecibels ? 20 : 0);
  const wanted = [inDecibels ? floor - 0.06 * span : 0, floor + 1.25 * span];
  const isClose = previous?.every((end, index) => Math.abs(end - wanted[index]) < 0.09 * span);
  return isClose ? previous : wanted;
}

/** Keeps each label that does not run into an earlier one or off the chart. `toPixels` gives its place. */
function uncrowded(labels, toPixels, width) {
  const kept = [];
  for (const label of labels) {
    const [x, y] = toPixels(label);
    const size = label.text.length * LETTER_PIXELS + 6;
    const [side, left] = x < size / 2 ? ["right", x] : x > width - size / 2 ? ["left", x - size] : ["center", x - size / 2];
    const collides = (other) => left < other.right && left + size > other.left && Math.abs(y - other.top) < LABEL_PIXELS;
    if (!kept.some(collides)) kept.push({ ...label, side, left, right: left + size, top: y });
  }
  return kept;
}

function labelTrace(labels, perUnit) {
  return {
    type: "scatter",
    mode: "text",
    x: labels.map((label) => label.hz / perUnit),
    y: labels.map((label) => label.level),
    text: labels.map((label) => literal(label.text)),
    textposition: labels.map((label) => `top ${label.side}`),
    textfont: { size: 11.5, color: labels.map((label) => colour(label.tone)), shadow: `0 0 3px ${colour("card")}` },
    showlegend: false,
    hoverinfo: "skip",
  };
}

/** The usual span: enough for four harmonics of the fastest mesh. */
export function usualBand(spectrum) {
  const meshes = spectrum.lines.filter((item) => item.kind === "mesh" && item.harmonic === 1);
  const top = meshes.length ? 4.4 * Math.max(...meshes.map((item) => item.frequency_hz)) : Infinity;
  return [0, Math.min(top, spectrum.top_hz)];
}

export function frequencyAxis(band, perUnit, shaft) {
  return axis(shaft ? `Orders of ${shaft} (cycles per turn)` : "Frequency (Hz)", { range: band.map((hz) => hz / perUnit) });
}

/** `view` holds `band` in Hz, `inOrders` and `inDecibels`. The range of levels is kept in it from draw to draw. */
export function spectrumFigure(spectrum, view, { width, height }) {
  const { band, inDecibels } = view;
  const inOrders = view.inOrders && spectrum.speed_hz > 0;
  const perUnit = inOrders ? spectrum.speed_hz : 1;
  const level = (amplitude) => (inDecibels ? decibels(amplitude) : amplitude);
  const curve = (name, source, style, more) => {
    const points = visiblePoints(source, band, width);
    return line(name, points.map(([hz]) => hz / perUnit), points.map(([, value]) => level(value)), style, more);
  };
  const measured = curve("Measured", spectrum, { color: colour("trace"), width: 1.2 }, { legendrank: 1 });
  const baseline = spectrum.baseline && curve("Baseline", spectrum.baseline, { color: colour("reference"), width: 1.6 });
  const [floor, top] = (view.levels = levelRange([...measured.y, ...(baseline?.y ?? [])], inDecibels, view.levels));
  const inBand = (item) => item.frequency_hz >= band[0] && item.frequency_hz <= band[1];
  const lines = spectrum.lines.filter((item) => inBand(item) && item.kind in LINE_STYLES);
  const guides = Object.entries(LINE_STYLES).flatMap(([kind, { name, tone, dash }]) => {
    const places = lines.filter((item) => item.kind === kind).map((item) => item.frequency_hz / perUnit);
    const style = { color: colour(tone), width: 1, dash };
    return places.length ? [strokes(name, places.map((x) => [x, floor, x, top]), style, { opacity: 0.6 })] : [];
  });
  const rank = (peak) => (peak.kind === "mesh" ? 0 : peak.kind === "unexplained" || peak.kind === "sideband" ? 2 : 1);
  const peaks = spectrum.peaks.filter(inBand).toSorted((a, b) => rank(a) - rank(b) || b.amplitude - a.amplitude);
  const peakLabels = peaks.map((peak) => ({
    hz: peak.frequency_hz,
    level: level(peak.amplitude) + 0.012 * (top - floor),
    text: peak.kind === "unexplained" ? `${(peak.frequency_hz / perUnit).toFixed(inOrders ? 2 : 0)}?` : peak.label,
    tone: LINE_STYLES[peak.kind]?.tone ?? "muted",
  }));
  const unlabelled = lines.filter((item) => ["mesh", "natural"].includes(item.kind) && !peaks.some((peak) => peak.label === item.label));
  const lineLabels = unlabelled.map((item) => ({
    hz: item.frequency_hz,
    level: top - ((top - floor) * (LABEL_PIXELS + 2)) / height,
    text: item.label,
    tone: LINE_STYLES[item.kind].tone,
  }));
  const toPixels = (label) => [((label.hz - band[0]) / (band[1] - band[0])) * width, ((top - label.level) / (top - floor)) * height];
  const labels = labelTrace(uncrowded([...peakLabels, ...lineLabels], toPixels, width), perUnit);
  const title = inDecibels ? levelTitle(spectrum.unit) : `Amplitude (${axisUnit(spectrum.unit)}, peak)`;
  return {
    traces: [...guides, baseline, measured, labels].filter(Boolean),
    layout: {
      showlegend: true,
      xaxis: { ...frequencyAxis(band, perUnit, inOrders && spectrum.shaft), showgrid: false },
      yaxis: axis(title, { range: [floor, top] }),
    },
  };
}
