// A plotly.js chart in the page's colours, which follows its own size and the theme.

import { h } from "../dom.js";

const palettes = new Map();

export function colour(name) {
  const key = `${document.documentElement.dataset.theme} ${name}`;
  if (!palettes.has(key)) palettes.set(key, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`));
  return palettes.get(key).trim();
}

/** plotly.js reads tags in its labels, so every name from a rig file passes through this. */
export const literal = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

/** From the card's own colour to the strongest, in steps of even lightness. */
export function heatScale() {
  const isDark = document.documentElement.dataset.theme === "dark";
  const steps = isDark
    ? ["#0d1420", "#17305e", "#1c5fa8", "#2f9fd0", "#8fdcd0", "#fff6b8"]
    : ["#f7fafd", "#cfe6f5", "#7dbde3", "#3585c9", "#24489b", "#1b1147"];
  return steps.map((step, index) => [index / (steps.length - 1), step]);
}

export function axis(title, more = {}) {
  return {
    title: { text: literal(title), standoff: 6, font: { size: 12 } },
    gridcolor: colour("grid"),
    linecolor: colour("edge"),
    showline: true,
    zeroline: false,
    ticks: "",
    fixedrange: true,
    exponentformat: "e",
    minexponent: 5,
    minorloglabels: "complete",
    ticklabelstandoff: 4,
    ...more,
  };
}

export function colourBar(title) {
  const label = { text: literal(title), side: "right", font: { size: 11 } };
  return { title: label, x: 1, xpad: 8, ypad: 0, thickness: 9, outlinewidth: 0, ticks: "", nticks: 6 };
}

export function line(name, x, y, style, more = {}) {
  return { type: "scatter", mode: "lines", name: literal(name), x, y, line: style, ...more };
}

/** Many separate strokes as one trace, which plotly.js draws far faster than as many shapes. */
export function strokes(name, ends, style, more = {}) {
  const along = (first, second) => ends.flatMap((end) => [end[first], end[second], null]);
  return line(name, along(0, 2), along(1, 3), style, { hoverinfo: "skip", ...more });
}

export class Plot {
  #figure = null;
  #isWatching = false;

  /** `still` turns off plotly's own hovering, for charts that are redrawn often and have a Probe instead. */
  constructor(label, { height = 280, margin = {}, still = false } = {}) {
    this.margin = { l: 62, r: 14, t: 10, b: 42, ...margin };
    this.config = { displayModeBar: false, staticPlot: still, showTips: false };
    this.surface = h("div.plot");
    this.element = h("div.chart", { role: "figure", "aria-label": label }, this.surface);
    this.setHeight(height);
  }

  setHeight(height) {
    this.element.style.setProperty("--height", `${height}px`);
  }

  /** The size of the area inside the axes, in pixels. */
  get inner() {
    const { l, r, t, b } = this.margin;
    return {
      width: Math.max(this.element.clientWidth - l - r, 50),
      height: Math.max(this.element.clientHeight - t - b, 50),
    };
  }

  /** `figure()` gives `{ traces, layout }`. It is called again when the size or the theme changes. */
  show(figure) {
    this.#figure = figure;
    if (!this.#isWatching) this.#watch();
    this.#draw();
  }

  #watch() {
    this.#isWatching = true;
    const redraw = () => this.#draw();
    const sizes = new ResizeObserver(redraw);
    sizes.observe(this.element);
    addEventListener("themechange", redraw);
    this.element.addEventListener("discard", () => {
      sizes.disconnect();
      removeEventListener("themechange", redraw);
      Plotly.purge(this.surface);
    });
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (!width || !height) return;
    const { traces, layout } = this.#figure();
    const frame = {
      width,
      height,
      margin: { ...this.margin, autoexpand: false },
      font: { family: colour("font"), size: 12, color: colour("muted") },
      paper_bgcolor: "transparent",
      plot_bgcolor: "transparent",
      dragmode: false, // or a finger could not scroll past the chart
      hovermode: "closest",
      hoverlabel: { bgcolor: colour("card"), bordercolor: colour("edge"), font: { color: colour("text") } },
      showlegend: false,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    };
    Plotly.react(this.surface, traces, { ...frame, ...layout }, this.config);
  }
}

/** Frees the charts inside `container`, before it is emptied. */
export function discardPlots(container) {
  for (const chart of container.querySelectorAll(".chart")) chart.dispatchEvent(new Event("discard"));
}
