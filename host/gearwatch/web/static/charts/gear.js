// One gear as one sensor sees it: a turn by tooth, the wavelet map, and the sidebands.

import { axisUnit, number, quantity } from "../format.js";
import { axis, colour, colourBar, heatScale, literal } from "./plot.js";

const MOST_TOOTH_LABELS = 40;
const USUAL_MOST = 15; // the wavelet map's scale reaches at least this far, so that noise does not look like damage

/** Tooth numbers to label: all of them, or every few, and always the suspect. */
function toothTicks(gear, most) {
  const step = [1, 2, 5, 10, 20, 50, 100].find((step) => gear.teeth / step <= most) ?? 200;
  const crowds = (tooth) =>
    gear.suspect_tooth && tooth !== gear.suspect_tooth && Math.abs(tooth - gear.suspect_tooth) < step;
  const teeth = Array.from({ length: gear.teeth }, (_, index) => index + 1);
  return teeth.filter((tooth) => tooth === gear.suspect_tooth || (tooth % step === 0 && !crowds(tooth)));
}

function toothLabel(gear, tooth) {
  if (tooth !== gear.suspect_tooth) return String(tooth);
  return `<b><span style="color:${colour(gear.severity)};font-size:16px">${tooth}</span></b>`;
}

/** The signal runs round a ring, and a bar for each tooth inside it gives that tooth's residual RMS. */
export function polarFigure(gear, signal) {
  const values = gear[signal];
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const swing = Math.max(...values.map((value) => Math.abs(value - mean))) || 1;
  const pitch = 360 / gear.teeth;
  const closed = [...values, values[0]];
  const toothAt = (index) => (Math.round((index * gear.teeth) / values.length) % gear.teeth) + 1;
  const ring = {
    type: "scatterpolar",
    mode: "lines",
    r: closed.map((value) => (value - mean) / swing),
    theta: closed.map((_, index) => (360 * index) / values.length),
    text: closed.map((value, index) => literal(`Tooth ${toothAt(index)}: ${quantity(value, gear.unit)}`)),
    hoverinfo: "text",
    line: { color: colour("trace"), width: 1.4 },
  };
  const tallest = Math.max(...gear.tooth_rms) || 1;
  const isSuspect = (index) => index + 1 === gear.suspect_tooth;
  const bars = {
    type: "barpolar",
    base: -2.5,
    r: gear.tooth_rms.map((rms) => (1.35 * rms) / tallest),
    theta: gear.tooth_rms.map((_, index) => index * pitch),
    width: 0.72 * pitch,
    text: gear.tooth_rms.map((rms, index) => literal(`Tooth ${index + 1}: residual ${quantity(rms, gear.unit)} RMS`)),
    hoverinfo: "text",
    marker: {
      color: gear.tooth_rms.map((_, index) => colour(isSuspect(index) ? gear.severity : "reference")),
      line: { width: 0 },
    },
  };
  const wedge = gear.suspect_tooth && {
    type: "barpolar",
    base: -2.5,
    r: [3.6],
    theta: [(gear.suspect_tooth - 1) * pitch],
    width: pitch,
    hoverinfo: "skip",
    marker: { color: colour(gear.severity), opacity: 0.16 },
  };
  const ticks = toothTicks(gear, MOST_TOOTH_LABELS);
  const polar = {
    bgcolor: "transparent",
    hole: 0.2,
    barmode: "overlay",
    angularaxis: {
      direction: "clockwise",
      rotation: 90,
      tickvals: ticks.map((tooth) => (tooth - 1) * pitch),
      ticktext: ticks.map((tooth) => toothLabel(gear, tooth)),
      ticks: "",
      gridcolor: colour("grid"),
      linecolor: colour("edge"),
    },
    radialaxis: {
      range: [-2.5, 1.1],
      angle: 90 + pitch / 2,
      tickangle: 90 + pitch / 2,
      tickvals: [-1, 0, 1],
      ticktext: [-1, 0, 1].map((sign) => literal(`${number(sign && sign * swing, 2)} ${axisUnit(gear.unit)}`)),
      tickfont: { size: 11 },
      ticks: "",
      showline: false,
      gridcolor: colour("edge"),
    },
  };
  const hub = { text: `<b>${gear.teeth}</b><br>teeth`, x: 0.5, y: 0.5, xref: "paper", yref: "paper", showarrow: false };
  return { traces: [wedge, bars, ring].filter(Boolean), layout: { polar, annotations: [hub] } };
}

/** Each band is divided by its own median, or the strongest band would hide an impact in the others. */
export function waveletFigure(gear, { width }) {
  const z = gear.wavelet_energy.map((band) => {
    const median = band.toSorted((a, b) => a - b)[band.length >> 1];
    return band.map((energy) => (median > 0 ? energy / median : null));
  });
  const ticks = toothTicks(gear, width / 26);
  const bands = gear.wavelet_orders.map(([low, high]) => `${Math.round(low)}–${Math.round(high)}`);
  const map = {
    type: "heatmap",
    z,
    x0: 1,
    dx: 1,
    y: bands,
    zmin: 0,
    zmax: Math.max(USUAL_MOST, ...z.flat()),
    xgap: gear.teeth > 60 ? 0 : 1,
    ygap: 1,
    colorscale: heatScale(),
    colorbar: colourBar("Energy ÷ median"),
    hovertemplate: "Tooth %{x}, orders %{y}: %{z:.2f} × the median<extra></extra>",
  };
  const labels = { tickvals: ticks, ticktext: ticks.map((tooth) => toothLabel(gear, tooth)), tickangle: 0 };
  return {
    traces: [map],
    layout: {
      xaxis: axis("Tooth", { ...labels, showgrid: false }),
      yaxis: axis("Band (orders)", { type: "category", autorange: "reversed", showgrid: false }),
    },
  };
}

/** A group of bars for each mesh harmonic, on a logarithmic scale, with the baseline as a dash on each. */
export function sidebandFigure(gear) {
  const bars = gear.sidebands.flatMap((group) =>
    group.offsets.map((offset, index) => ({
      order: group.harmonic * gear.teeth + offset,
      name: offset ? `${offset > 0 ? "+" : "−"}${Math.abs(offset)}` : `Mesh ${group.harmonic}×`,
      offset,
      x: (group.harmonic - 1) * (group.offsets.length + 2) + offset,
      amplitude: group.amplitude[index],
      baseline: group.baseline?.[index] ?? null,
    })),
  );
  const column = (name) => bars.map((bar) => bar[name]);
  const measured = {
    type: "bar",
    name: "Measured",
    x: column("x"),
    y: column("amplitude"),
    hovertext: bars.map((bar) => literal(`${bar.name}, order ${bar.order}: ${quantity(bar.amplitude, gear.unit)}`)),
    hoverinfo: "text",
    marker: { color: bars.map((bar) => colour(bar.offset ? "trace" : "line-mesh")), line: { width: 0 } },
  };
  const baseline = {
    type: "scatter",
    mode: "markers",
    name: "Baseline",
    x: column("x"),
    y: column("baseline"),
    hoverinfo: "skip",
    marker: { symbol: "line-ew", size: 9, line: { color: colour("text"), width: 2 } },
  };
  const heights = [...column("amplitude"), ...column("baseline")].filter((value) => value > 0);
  const decades = Math.log10(Math.max(...heights) / Math.min(...heights));
  const labelled = bars.filter((bar) => bar.offset === 0 || Math.abs(bar.offset) === 5);
  const ticks = { tickvals: labelled.map((bar) => bar.x), ticktext: labelled.map((bar) => bar.name), tickangle: 0 };
  return {
    traces: bars.some((bar) => bar.baseline !== null) ? [measured, baseline] : [measured],
    layout: {
      showlegend: true,
      bargap: 0.3,
      xaxis: axis(`Orders of ${gear.shaft} from each mesh harmonic`, { ...ticks, showgrid: false }),
      yaxis: axis(`Amplitude (${axisUnit(gear.unit)}, peak)`, { type: "log", dtick: decades > 1.6 ? 1 : "D2" }),
    },
  };
}
