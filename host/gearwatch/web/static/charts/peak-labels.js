// Names the peaks and the predicted lines of a spectrum, without one label covering another.

import { colour, literal, strokes } from "./plot.js";

const LETTER_PIXELS = 6.3;
const LABEL_PIXELS = 15;
export const LINE_STYLES = {
  mesh: { name: "Mesh", tone: "line-mesh", dash: "solid" },
  shaft: { name: "Shaft", tone: "line-shaft", dash: "2px,3px" },
  bearing: { name: "Bearing", tone: "faint", dash: "dashdot" },
  natural: { name: "Natural frequency", tone: "line-natural", dash: "7px,4px" },
};

/**
 * Places each label where it runs neither into the curve nor into an earlier label, a few rows up at most.
 * A label without such a place is left out. Places are in pixels from the bottom left; `curve` is [x, y] in them.
 */
function placeLabels(labels, curve, { width, height }) {
  const placed = [];
  for (const label of labels) {
    const size = label.text.length * LETTER_PIXELS + 6;
    const left = Math.min(Math.max(label.x - (label.isOnTop ? 0 : size / 2), 0), width - size);
    const below = curve.filter(([x]) => x >= left && x <= left + size).map(([, y]) => y);
    const rows = [0, 1, 2].map((row) => row * LABEL_PIXELS);
    const ys = label.isOnTop
      ? rows.map((step) => height - LABEL_PIXELS - step)
      : rows.map((step) => Math.max(label.y, ...below) + 5 + step);
    const isFree = (y) =>
      !placed.some(
        (other) => left < other.right && left + size > other.left && Math.abs(y - other.at) < LABEL_PIXELS - 1,
      );
    const at = ys.find((y) => y <= height - LABEL_PIXELS && isFree(y));
    if (at !== undefined) placed.push({ ...label, left, right: left + size, at });
  }
  return placed;
}

/** The peaks, the most telling first, and the predicted lines that have no peak to carry their name. */
export function wantedLabels(peaks, lines, inOrders) {
  const rank = (peak) => ({ mesh: 0, natural: 1, bearing: 1, unexplained: 2 })[peak.kind] ?? 3;
  const text = ({ kind, label, order, frequency_hz: hz }) => {
    if (kind === "unexplained") return `${inOrders ? order.toFixed(2) : hz.toFixed(0)}?`;
    return kind === "mesh" && inOrders ? `${label} (${Number(order.toFixed(1))})` : label;
  };
  const onPeaks = peaks.toSorted((a, b) => rank(a) - rank(b) || b.amplitude - a.amplitude);
  const named = lines
    .filter((item) => ["mesh", "natural"].includes(item.kind))
    .toSorted((a, b) => a.harmonic - b.harmonic);
  const coincide = (hz, other) => Math.abs(hz - other) < 1e-6 * hz;
  const isFirst = (item) => named.find((other) => coincide(other.frequency_hz, item.frequency_hz)) === item;
  const isBare = (item) =>
    !peaks.some((peak) => peak.kind === item.kind && coincide(peak.expected_hz, item.frequency_hz));
  const onLines = named.filter((item) => isFirst(item) && isBare(item)).map((item) => ({ ...item, isOnTop: true }));
  const all = [...onPeaks.filter((peak) => !rank(peak)), ...onLines, ...onPeaks.filter(rank)];
  return all.map((item) => ({ ...item, text: text(item) }));
}

/** A dot on each peak, the labels, and a thread from each label that had to be lifted. */
export function labelTraces(labels, curve, [[left, right], [floor, top]], size) {
  const toPixels = ([x, y]) => [
    ((x - left) / (right - left)) * size.width,
    ((y - floor) / (top - floor)) * size.height,
  ];
  const [toX, toY] = [
    (x) => left + (x / size.width) * (right - left),
    (y) => floor + (y / size.height) * (top - floor),
  ];
  const tone = (label) => colour(LINE_STYLES[label.kind]?.tone ?? "muted");
  const inPixels = labels.map((label) => {
    const [x, y] = toPixels(label.point);
    return { ...label, x, y };
  });
  const placed = placeLabels(
    inPixels,
    curve.x.map((x, index) => toPixels([x, curve.y[index]])),
    size,
  );
  const peaks = labels.filter((label) => !label.isOnTop);
  const lifted = placed.filter((label) => !label.isOnTop && label.at - label.y > 8);
  const quiet = { type: "scatter", showlegend: false, hoverinfo: "skip" };
  return [
    strokes(
      "",
      lifted.map((label) => [...label.point, label.point[0], toY(label.at)]),
      { color: colour("faint"), width: 1 },
      quiet,
    ),
    {
      ...quiet,
      mode: "markers",
      x: peaks.map(({ point }) => point[0]),
      y: peaks.map(({ point }) => point[1]),
      marker: { size: 5, color: peaks.map(tone) },
    },
    {
      ...quiet,
      mode: "text",
      x: placed.map((label) => toX((label.left + label.right) / 2)),
      y: placed.map((label) => toY(label.at + LABEL_PIXELS / 2)),
      text: placed.map((label) => literal(label.text)),
      textfont: { size: 11.5, color: placed.map(tone) },
    },
  ];
}
