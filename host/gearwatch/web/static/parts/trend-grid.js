// Small charts of indicators through time, side by side.

import { Plot, discardPlots } from "../charts/plot.js";
import { trendFigure } from "../charts/trend.js";
import { fill, h, setText } from "../dom.js";
import { quantity } from "../format.js";
import { icon } from "../icons.js";
import { healthyRange } from "./findings.js";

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
      const { plot, reading, limits } = this.#cells[index];
      const last = trend.mean.at(-1);
      const isOutside = last > (trend.healthy_high ?? Infinity) || last < (trend.healthy_low ?? -Infinity);
      const text = quantity(last, trend.unit === "score" ? "" : trend.unit);
      const isJudged = trend.healthy_low !== null || trend.healthy_high !== null;
      setText(limits, isJudged ? `healthy ${healthyRange(trend.healthy_low, trend.healthy_high)}` : "");
      fill(reading, isOutside ? h("span.badge.warning", icon("warning"), text) : h("strong", text));
      plot.show(() => trendFigure(trend, range, plot.inner));
    });
  }

  #build(trends) {
    discardPlots(this.element);
    this.#cells = trends.map((trend) => ({
      plot: new Plot(trend.title, { height: 160, margin: { l: 56, b: 38 } }),
      reading: h("span.number"),
      limits: h("span.muted.small.number"),
    }));
    const cell = (trend, index) => {
      const { plot, reading, limits } = this.#cells[index];
      const where = h("span.muted.small", [trend.channel, trend.shaft].filter(Boolean).join(", "));
      return h(
        "div",
        h("header", { title: trend.meaning }, h("h3", trend.title), reading, where, limits),
        plot.element,
      );
    };
    fill(this.element, trends.map(cell));
  }
}
