// Any past interval, from weeks down to single samples, with its gaps, alarms, spectra and trends.

import { Envelopes } from "../charts/envelopes.js";
import { Plot } from "../charts/plot.js";
import { Probe, confine } from "../charts/probe.js";
import { decimalsFor, timeAxis } from "../charts/time-axis.js";
import { spectrogramFigure } from "../charts/waterfall.js";
import { card, fill, h, setText, table } from "../dom.js";
import { clock, count, day, duration, moment, nanoseconds, number, words } from "../format.js";
import { icon } from "../icons.js";
import { ask } from "../parts/dialog.js";
import { Slot } from "../parts/empty.js";
import { attempt, button, field, inline, named, select } from "../parts/inputs.js";
import { TrendGrid } from "../parts/trend-grid.js";
import { noteInAddress } from "../routes.js";

const LATEST_S = [
  [60, "1 min"],
  [600, "10 min"],
  [3600, "1 h"],
  [86400, "1 day"],
  [Infinity, "All"],
];
const SHORTEST_S = 2e-4;
const SPECTRA = 80;
const LISTED_GAPS = 12;
const FORMATS = ["csv", "parquet", "npz", "mat", "wav", "uff", "tdms"];
const MARGIN = { l: 66, r: 74 };

function askToExport(api, interval, seconds) {
  ask({
    title: `Export ${duration(seconds)} of signal`,
    body: [
      field(
        "Format",
        h(
          "select",
          { name: "format" },
          FORMATS.map((name) => h("option", name)),
        ),
      ),
      field(
        "Values",
        h(
          "select",
          { name: "counts" },
          h("option", { value: "false" }, "Physical units"),
          h("option", { value: "true" }, "ADC counts"),
        ),
      ),
    ],
    confirm: "Export",
    submit: (form) => api.download("history/export", { ...interval, ...form }),
  });
}

function gapTable({ gaps, gap_count: total }) {
  if (!total) return null;
  const row = (gap) => [
    moment(gap.start_ns),
    gap.channel,
    words(gap.cause),
    duration((gap.end_ns - gap.start_ns) / 1e9),
    count(gap.count),
  ];
  const title = `${count(total)} ${total > 1 ? "gaps" : "gap"}, hatched above`;
  return h(
    "details.small",
    h("summary", title),
    table(["From", "Channel", "Cause", "#Length", "#Missing"], gaps.slice(0, LISTED_GAPS).map(row)),
  );
}

class HistoryView {
  #range = [0, 1]; // Unix seconds
  #asked = 0;
  #added = new Set(); // keys of indicators

  constructor(context) {
    this.context = context;
    this.channel = context.rig.channels[0]?.name;
    this.signals = new Envelopes("Stored signal", context.rig.channels.length > 2 ? 88 : 150, MARGIN);
    this.spectra = new Plot("Spectra through time", { height: 240, margin: MARGIN, still: true });
    this.trends = new TrendGrid();
    this.probe = new Probe(this.signals.plot, {
      range: () => this.#range,
      zoom: (range) => attempt(() => this.#go(range)),
      read: (x) =>
        `${clock(x, decimalsFor((this.#range[1] - this.#range[0]) / 500))}: ${this.signals.read(x - this.#range[0])}`,
      between: (a, b) => `${duration(b - a)} (${number(1 / Math.abs(b - a))} Hz)`,
    });
    Object.assign(this, { detail: h("span.muted.small"), gaps: h("div") });
    this.slots = {
      signals: new Slot(this.signals.element, this.probe.readout, this.gaps),
      spectra: new Slot(this.spectra.element),
      trends: new Slot(this.trends.element),
    };
    this.element = this.#layout();
    const wanted = [context.query.start, context.query.end].map(Number);
    attempt(() => this.#go(wanted[0] < wanted[1] ? wanted : null));
  }

  get #interval() {
    return { start_ns: nanoseconds(this.#range[0]), end_ns: nanoseconds(this.#range[1]) };
  }

  #layout() {
    const { api, rig } = this.context;
    const onchange = () => {
      const range = this.ends.map((input) => new Date(input.value) / 1000);
      if (range[0] < range[1]) attempt(() => this.#go(range));
    };
    this.ends = [0, 1].map(() => h("input", { type: "datetime-local", step: 1, onchange }));
    const latest = LATEST_S.map(([seconds, text]) => button(text, () => this.#go(null, seconds)));
    const chooseChannel = (name) => {
      this.channel = name;
      attempt(() => this.#showSpectra(this.#asked));
    };
    return h("div.view", [
      h("div.row", [
        h("div.inline", h("span", "Latest"), h("div.segmented", latest)),
        h("div.row", inline("From", this.ends[0]), inline("to", this.ends[1])),
        h("div.row.push", [
          button([icon("download"), "Export…"], () =>
            askToExport(api, this.#interval, this.#range[1] - this.#range[0]),
          ),
          button([icon("download"), "Report of this interval"], () => api.download("report", this.#interval)),
        ]),
      ]),
      card("Signal", [this.detail, h("span.push"), this.probe.buttons], this.slots.signals.element),
      card(
        "Spectra",
        select("Channel", named(rig.channels.map(({ name }) => name)), this.channel, chooseChannel),
        this.slots.spectra.element,
      ),
      card("Trends", this.#indicatorChoice(), this.slots.trends.element),
    ]);
  }

  #indicatorChoice() {
    const choice = select("Another indicator", [["", "Add an indicator…"]], "", (key) => {
      this.#added.add(key);
      choice.value = "";
      attempt(() => this.#showTrends(this.#asked));
    });
    const option = (item) =>
      h("option", { value: item.key }, [item.title, item.channel, item.shaft].filter(Boolean).join(" · "));
    const byText = (a, b) => a.text.localeCompare(b.text, "en", { numeric: true });
    attempt(async () => choice.append(...(await this.context.api.get("history/indicators")).map(option).sort(byText)));
    return choice;
  }

  /** Shows `range`, or without one the latest `seconds`. An answer that a later zoom has overtaken is dropped. */
  async #go(range, seconds = 600) {
    const asked = ++this.#asked;
    if (range) this.#range = range; // at once, so that a second key press builds on the first
    const extent = await this.context.api.get("history");
    if (asked !== this.#asked) return;
    if (!extent) {
      for (const slot of Object.values(this.slots))
        slot.explain("Nothing is stored yet", "The history begins with the board's first sample.");
      return;
    }
    const [first, last] = [extent.start_ns / 1e9, extent.end_ns / 1e9];
    const wanted = range ?? [Math.max(first, last - seconds), last];
    this.#range = confine(wanted, [first, last], SHORTEST_S);
    noteInAddress({ start: this.#range[0], end: this.#range[1] });
    this.ends.forEach(
      (input, index) => (input.value = `${day(this.#range[index])}T${clock(Math.floor(this.#range[index]))}`),
    );
    await this.#showSignals(asked);
    await this.#showTrends(asked);
    await this.#showSpectra(asked);
  }

  async #showSignals(asked) {
    const { api } = this.context;
    const columns = Math.min(Math.max(innerWidth - 200, 300), 2000);
    const [signals, log] = await Promise.all([
      api.get("history/signals", { ...this.#interval, columns }),
      api.get("alarms/log", this.#interval),
    ]);
    if (asked !== this.#asked) return;
    const range = this.#range;
    const place = (ns) => ns / 1e9 - range[0];
    const raised = log.filter((entry) => ["raised", "escalated"].includes(entry.event)).reverse();
    this.slots.signals.reveal();
    this.signals.show({
      channels: signals.channels,
      range: [0, range[1] - range[0]],
      xAxis: (pixels) => timeAxis(range, pixels),
      gaps: signals.gaps.map((gap) => ({ channel: gap.channel, start: place(gap.start_ns), end: place(gap.end_ns) })),
      events: raised.map((entry) => ({ x: place(entry.time_ns), label: words(entry.kind), tone: entry.severity })),
      isFresh: true,
    });
    this.probe.refresh();
    const detail = signals.every_sample ? "every sample" : "the least and greatest sample in each column";
    setText(this.detail, `${duration(range[1] - range[0])}, ${detail}`);
    fill(this.gaps, gapTable(signals));
  }

  async #showSpectra(asked) {
    const range = this.#range;
    if (!this.channel || range[1] - range[0] < 1)
      return this.slots.spectra.explain("Too short for spectra", "Zoom out to a second or more.");
    const found = await this.context.api.get("history/waterfall", {
      channel: this.channel,
      ...this.#interval,
      rows: SPECTRA,
    });
    if (asked !== this.#asked) return;
    if (!found.rows.some(Boolean))
      return this.slots.spectra.explain("No signal in this interval", "Choose another time or channel.");
    this.slots.spectra.reveal();
    const figure = () =>
      spectrogramFigure(
        found.rows,
        timeAxis(range, this.spectra.inner.width),
        [0, found.max_hz],
        found,
        this.spectra.inner,
      );
    this.spectra.show(figure);
  }

  async #showTrends(asked) {
    const read = (key) => this.context.api.get("history/trends", { ...this.#interval, key });
    const trends = [...(await read()), ...(this.#added.size ? await read([...this.#added]) : [])];
    if (asked !== this.#asked) return;
    if (!trends.length)
      return this.slots.trends.explain(
        "No indicators in this interval",
        "They are stored about once a second. Zoom out to see them.",
      );
    this.slots.trends.reveal();
    this.trends.show(trends, this.#range);
  }
}

export const historyView = (context) => new HistoryView(context).element;
