// Small charts of indicators through time, side by side.

import { Plot, discardPlots } from "../charts/plot.js";
import { trendFigure } from "../charts/trend.js";
import { fill, h } from "../dom.js";
import { quantity } from "../format.js";
import { icon } from "../icons.js";

export class TrendGrid {
  element = h("div.trends");
  #cells = [];
  #keys = "";

  /** `range` is in Unix seconds. */
  show(trends, range) {
    const keys = JSON.stringify(trends.map((trend) => trend.key));
    if (keys !== this.#keys) this.#build(trends);
    this.#keys = keys;
    trends.forEach((trend, index) => {
      const { plot, reading } = this.#cells[index];
      const last = trend.mean.at(-1);
      const isOutside = last > (trend.healthy_high ?? Infinity) || last < (trend.healthy_low ?? -Infinity);
      const text = quantity(last, trend.unit);
      fill(reading, isOutside ? h("span.badge.warning", icon("warning"), text) : h("strong", text));
      plot.show(() => trendFigure(trend, range, plot.inner));
    });
  }

  #build(trends) {
    discardPlots(this.element);
    this.#cells = trends.map((trend) => ({ plot: new Plot(trend.title, { height: 170, margin: { l: 54 } }), reading: h("span.push") }));
    const cell = (trend, index) => {
      const { plot, reading } = this.#cells[index];
      const where = h("span.muted.small", [trend.channel, trend.shaft].filter(Boolean).join(", "));
      return h("div", h("header", { title: trend.meaning }, h("h3", trend.title), where, reading), plot.element);
    };
    fill(this.element, trends.map(cell));
  }
}
