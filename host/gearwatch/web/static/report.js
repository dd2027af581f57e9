// Draws the charts of a report, with the dashboard's own figures. report/page.py embeds it with all that it imports.

import { polarFigure, sidebandFigure, waveletFigure } from "./charts/gear.js";
import { Plot } from "./charts/plot.js";
import { spectrumFigure } from "./charts/spectrum.js";
import { fill, h } from "./dom.js";
import { TrendGrid } from "./parts/trend-grid.js";
import { followTheme } from "./theme.js";

function chart(label, options, figure) {
  const plot = new Plot(label, options);
  plot.show(() => figure(plot.inner));
  return plot.element;
}

const KINDS = {
  spectrum(spectrum) {
    const view = { band: [0, spectrum.usual_hz], inDecibels: true };
    return chart("Spectrum", { height: 270, margin: { t: 26 } }, (size) => spectrumFigure(spectrum, view, size));
  },
  gear: (gear) =>
    h("div.beside", [
      chart("One turn, by tooth", { height: 380, margin: { l: 28, r: 28, t: 26, b: 26 } }, () =>
        polarFigure(gear, "average"),
      ),
      h("div.stack", [
        chart("Wavelet map", { height: 180, margin: { l: 92, r: 70 } }, (size) => waveletFigure(gear, size)),
        chart("Sidebands", { height: 200, margin: { t: 26 } }, () => sidebandFigure(gear)),
      ]),
    ]),
  trends({ trends, interval_ns: interval }) {
    const grid = new TrendGrid();
    grid.show(
      trends,
      interval.map((ns) => ns / 1e9),
    );
    return grid.element;
  },
};

/** Paper is white, whatever the screen was. */
function lightenForPrint() {
  document.documentElement.dataset.theme = "light";
  dispatchEvent(new Event("themechange"));
}

followTheme();
addEventListener("beforeprint", lightenForPrint);
const charts = JSON.parse(document.getElementById("charts").textContent);
for (const place of document.querySelectorAll("[data-chart]")) {
  const { kind, data } = charts[place.dataset.chart];
  fill(place, KINDS[kind](data));
}
