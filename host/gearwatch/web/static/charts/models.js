// What the models predict: the Campbell diagram, the backlash map and the mesh force.

import { axis, colour, colourBar, heatScale, line, literal, strokes } from "./plot.js";

function markers(name, x, y, marker, more = {}) {
  return { type: "scatter", mode: "markers", name, x, y, marker, ...more };
}

function labelled(trace, text, position) {
  const textfont = { size: 11, color: trace.line.color };
  return {
    ...trace,
    mode: "lines+text",
    text: ["", literal(text)],
    textposition: position,
    textfont,
    hoverinfo: "skip",
  };
}

export function campbellFigure(diagram, speedHz) {
  const { max_speed_hz: fastest, frequencies_hz: modes, excitations, critical_speeds: crossings } = diagram;
  const reach = fastest * Math.max(...excitations.map(({ order }) => order));
  const top = 1.12 * Math.max(modes[0], ...modes.filter((hz) => hz <= 1.3 * reach));
  const rays = excitations.map(({ name, order, kind }, index) => {
    const end = Math.min(fastest, top / order);
    const ray = line(
      kind === "mesh" ? "Mesh" : "Shaft",
      [0, end],
      [0, end * order],
      { color: colour(`line-${kind}`), width: 1.5 },
      {
        showlegend: excitations.findIndex((other) => other.kind === kind) === index,
        hoverinfo: "skip",
      },
    );
    return kind === "mesh" ? labelled(ray, name, end < fastest ? "bottom right" : "top left") : ray;
  });
  const natural = { color: colour("line-natural"), width: 1.3, dash: "7px,4px" };
  const critical = markers(
    "Critical speed",
    crossings.map((item) => item.speed_hz),
    crossings.map((item) => item.frequency_hz),
    {
      symbol: "diamond",
      size: 9,
      color: colour("card"),
      line: { color: colour("text"), width: 1.5 },
    },
    {
      hovertext: crossings.map((item) =>
        literal(
          `${item.speed_hz.toFixed(1)} Hz: ${item.excitation} meets ${item.frequency_hz.toFixed(0)} Hz (${item.part})`,
        ),
      ),
      hoverinfo: "text",
    },
  );
  const now =
    speedHz > 0 &&
    strokes(`Now, ${speedHz.toFixed(1)} Hz`, [[speedHz, 0, speedHz, top]], { color: colour("accent"), width: 3 });
  return {
    traces: [
      strokes(
        "Natural frequency",
        modes.map((hz) => [0, hz, fastest, hz]),
        natural,
      ),
      ...rays,
      now,
      critical,
    ].filter(Boolean),
    layout: {
      showlegend: true,
      xaxis: axis(`Speed of ${diagram.shaft} (Hz)`, { range: [0, fastest] }),
      yaxis: axis("Frequency (Hz)", { range: [0, top] }),
    },
  };
}

export function backlashFigure(map, speedHz, loadNm) {
  const { speeds_hz: speeds, loads_nm: loads } = map;
  const cells = loads.flatMap((load, row) =>
    speeds.map((speed, column) => ({
      speed,
      load,
      impacts: map.back_impacts_per_turn[row][column],
      order: map.subharmonic_order[row][column],
    })),
  );
  const flagged = (name, symbol, isFlagged) => {
    const chosen = cells.filter(isFlagged);
    const marker = { symbol, size: 8, color: colour("card"), line: { color: colour("text"), width: 1 } };
    return markers(
      name,
      chosen.map((cell) => cell.speed),
      chosen.map((cell) => cell.load),
      marker,
      { hoverinfo: "skip" },
    );
  };
  const step = loads[1] / loads[0];
  const apart = {
    type: "heatmap",
    x: speeds,
    y: [...loads, loads.at(-1) * step].map((load) => load / Math.sqrt(step)), // the cells' edges
    z: map.separation.map((row) => row.map((share) => 100 * share)),
    zmin: 0,
    zmax: Math.max(10, 100 * Math.max(...map.separation.flat())),
    xgap: 1,
    ygap: 1,
    colorscale: heatScale(),
    colorbar: colourBar("Teeth apart (% of the time)"),
    hovertemplate: "%{x:.1f} Hz, %{y:.3g} N·m: apart %{z:.0f} % of the time<extra></extra>",
  };
  const ring = { symbol: "circle-open-dot", size: 20, color: colour("line-natural"), line: { width: 3 } };
  const now =
    speedHz > 0 &&
    loadNm !== null &&
    markers("Now", [speedHz], [Math.max(Math.abs(loadNm), loads[0])], ring, { hoverinfo: "skip", cliponaxis: false });
  const back = flagged("Back flank struck", "x", (cell) => cell.impacts > 0);
  const irregular = flagged("Subharmonic or chaotic", "diamond", (cell) => cell.order !== 1 && !(cell.impacts > 0));
  return {
    traces: [apart, back, irregular, now].filter(Boolean),
    layout: {
      showlegend: true,
      xaxis: axis(`Speed of ${map.shaft} (Hz)`, { showgrid: false }),
      yaxis: axis("Load (N·m)", { type: "log", dtick: 1, showgrid: false }),
    },
  };
}

/** `result` is for the stiffnesses now chosen, and `original` for those of the rig file. */
export function meshForceFigure(result, original) {
  const tones = ["trace", "line-mesh", "line-shaft", "line-natural"];
  const curves = (source, style) =>
    source.forces.map((force, index) => {
      const { name, ...stroke } = style(force, index);
      return line(name, source.excitation_hz, force.force_n, stroke, {
        hovertemplate: "%{x:.0f} Hz: %{y:.3g} N<extra></extra>",
      });
    });
  const before =
    original === result
      ? []
      : curves(original, () => ({ name: "As in the rig file", color: colour("reference"), width: 1.2 }));
  const after = curves(result, (force, index) => ({
    name: force.name,
    color: colour(tones[index % tones.length]),
    width: 2,
  }));
  const peak = Math.log10(Math.max(1e-9, ...result.forces.flatMap((force) => force.force_n)));
  return {
    traces: [...before.map((trace, index) => ({ ...trace, showlegend: index === 0 })), ...after],
    layout: {
      showlegend: true,
      xaxis: axis("Frequency of the excitation (Hz)", { type: "log", dtick: "D2" }),
      yaxis: axis("Mesh force (N)", { type: "log", dtick: 1, range: [peak - 6, peak + 0.3] }),
    },
  };
}
