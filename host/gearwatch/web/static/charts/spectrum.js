// A spectrum with its baseline, the lines that the gears and the models predict, and a label on each peak.

import { axisUnit } from "../format.js";
import { LINE_STYLES, labelTraces, wantedLabels } from "./peak-labels.js";
import { axis, colour, line, strokes } from "./plot.js";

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
  const wanted = [inDecibels ? floor - 0.06 * span : 0, floor + 1.3 * span];
  const isClose = previous?.every((end, index) => Math.abs(end - wanted[index]) < 0.09 * span);
  return isClose ? previous : wanted;
}

export function frequencyAxis(band, perUnit, shaft) {
  return axis(shaft ? `Orders of ${shaft} (cycles per turn)` : "Frequency (Hz)", {
    range: band.map((hz) => hz / perUnit),
  });
}

/** `view` holds `band` in Hz, `inOrders` and `inDecibels`. The range of levels is kept in it from draw to draw. */
export function spectrumFigure(spectrum, view, { width, height }) {
  const { band, inDecibels } = view;
  const inOrders = view.inOrders && spectrum.speed_hz > 0;
  const perUnit = inOrders ? spectrum.speed_hz : 1;
  const level = (amplitude) => (inDecibels ? decibels(amplitude) : amplitude);
  const curve = (name, source, style, more) => {
    const points = visiblePoints(source, band, width);
    return line(
      name,
      points.map(([hz]) => hz / perUnit),
      points.map(([, value]) => level(value)),
      style,
      more,
    );
  };
  const measured = curve("Measured", spectrum, { color: colour("trace"), width: 1.2 }, { legendrank: 1 });
  const baseline =
    spectrum.baseline &&
    curve("Baseline", spectrum.baseline, { color: colour("reference"), width: 1.6 }, { legendrank: 2 });
  const [floor, top] = (view.levels = levelRange([...measured.y, ...(baseline?.y ?? [])], inDecibels, view.levels));
  const inBand = (item) => item.frequency_hz >= band[0] && item.frequency_hz <= band[1];
  const lines = spectrum.lines.filter((item) => inBand(item) && item.kind in LINE_STYLES);
  const guides = Object.entries(LINE_STYLES).flatMap(([kind, { name, tone, dash }]) => {
    const places = lines.filter((item) => item.kind === kind).map((item) => item.frequency_hz / perUnit);
    const style = { color: colour(tone), width: 1, dash };
    return places.length
      ? [
          strokes(
            name,
            places.map((x) => [x, floor, x, top]),
            style,
            { opacity: 0.5 },
          ),
        ]
      : [];
  });
  const wanted = wantedLabels(spectrum.peaks.filter(inBand), lines, inOrders);
  const located = wanted.map((label) => ({
    ...label,
    point: [label.frequency_hz / perUnit, level(label.amplitude ?? 0)],
  }));
  const labels = labelTraces(located, measured, [band.map((hz) => hz / perUnit), [floor, top]], { width, height });
  const title = inDecibels ? levelTitle(spectrum.unit) : `Amplitude (${axisUnit(spectrum.unit)}, peak)`;
  return {
    traces: [...guides, baseline, measured, ...labels].filter(Boolean),
    layout: {
      showlegend: true,
      xaxis: { ...frequencyAxis(band, perUnit, inOrders && spectrum.shaft), showgrid: false },
      yaxis: axis(title, { range: [floor, top] }),
    },
  };
}
