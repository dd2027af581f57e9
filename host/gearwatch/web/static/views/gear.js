// One gear: a turn of it by tooth, its wavelet map and sidebands, its trends and its remaining life.

import { polarFigure, sidebandFigure, waveletFigure } from "../charts/gear.js";
import { Plot } from "../charts/plot.js";
import { card, fill, grow, h, setText } from "../dom.js";
import { duration, nanoseconds } from "../format.js";
import { Slot, empty } from "../parts/empty.js";
import { findingCard } from "../parts/findings.js";
import { attempt, inline, named, segmented, select } from "../parts/inputs.js";
import { TrendGrid } from "../parts/trend-grid.js";
import { noteInAddress } from "../routes.js";

const SPANS_S = [
  [300, "5 min"],
  [3600, "1 h"],
  [86400, "1 day"],
  [604800, "1 week"],
];
const TREND_COUNTS = [
  [10, "Main indicators"],
  [64, "All"],
];
const TREND_REFRESH_S = 4;
const SIGNALS = [
  ["average", "Average"],
  ["residual", "Residual"],
];
const BARS = "Bars: each tooth's residual RMS. A strike rings on through the next teeth.";
const INDEXED = "Tooth 1 is in mesh at the index pulse.";
const NO_INDEX = "There is no index pulse, so tooth 1 is any tooth. Only the pattern has meaning.";

function remainingLife(life) {
  if (life?.seconds == null)
    return h("p.muted", life?.message ?? "No estimate. It takes a baseline, and an indicator that is rising.");
  return [h("p.headline", `About ${duration(life.seconds)}`), h("p.muted", life.message)];
}

function whyNoTurn(rig, status, assessment) {
  if (!assessment) return ["Nothing analysed yet", "The first turn appears after a few seconds of signal."];
  if (!rig.angle_channels.length) {
    return [
      "No tachometer",
      "A view by tooth needs the shaft's angle. Add a tachometer or an encoder channel to the rig file.",
    ];
  }
  return ["No whole turns to average", assessment.notes.join(" ") || status.verdict];
}

/** The gear in the address; else the suspect; else the first. */
function firstChoice({ rig, query, status }) {
  const wanted = [query, ...status().suspects.filter((item) => item.component === "gear")];
  const matches = wanted.map((part) =>
    rig.gears.find((gear) => gear.shaft === part.shaft && [gear.mesh, null].includes(part.mesh ?? null)),
  );
  return matches.find(Boolean) ?? rig.gears[0];
}

class GearView {
  #shown = null;
  #signal = "average";
  #seconds = SPANS_S[0][0];
  #trendCount = TREND_COUNTS[0][0];
  #channel = null;

  constructor(context) {
    this.context = context;
    this.gear = firstChoice(context);
    this.polar = new Plot("Synchronous average by tooth", { height: 480, margin: { l: 36, r: 36, t: 30, b: 30 } });
    this.wavelets = new Plot("Wavelet map", { height: 220, margin: { l: 92, r: 70 } });
    this.sidebands = new Plot("Sidebands", { height: 220, margin: { t: 26 } });
    this.slots = [this.polar, this.wavelets, this.sidebands].map((plot) => new Slot(plot.element));
    for (const slot of this.slots) slot.content.classList.add("fresh");
    this.trends = new TrendGrid();
    this.trendSlot = new Slot(this.trends.element);
    Object.assign(this, {
      sensor: h("span"),
      caption: h("p.muted.small"),
      findings: h("div.stack.grow"),
      life: h("div"),
    });
    this.element = this.#layout();
    context.whenNew(
      (status) => status.assessed_s,
      () => this.#load(),
    );
    context.whenNew(
      (status) => [Math.floor(status.assessed_s / TREND_REFRESH_S), this.#trendQuery],
      () => this.#showTrends(),
    );
  }

  #layout() {
    const reload = (change) => (value) => {
      change(value);
      attempt(() => this.#load());
    };
    const gears = this.context.rig.gears.map((gear) => [gear, `${gear.shaft} · ${gear.teeth} teeth`]);
    const chooseGear = reload((gear) => {
      [this.gear, this.#channel] = [gear, null];
      noteInAddress({ shaft: gear.shaft, mesh: gear.mesh });
    });
    this.chooseChannel = reload((name) => (this.#channel = name));
    const signals = segmented(
      "Signal",
      SIGNALS,
      this.#signal,
      reload((name) => (this.#signal = name)),
    );
    const spans = segmented("Time shown", SPANS_S, this.#seconds, (seconds) => (this.#seconds = seconds));
    const counts = segmented("Indicators", TREND_COUNTS, this.#trendCount, (count) => (this.#trendCount = count));
    const [polar, wavelets, sidebands] = this.slots.map((slot) => slot.element);
    return h("div.view", [
      h("div.row", segmented("Gear", gears, this.gear, chooseGear), this.sensor),
      h("div.gear-grid", [
        card("One turn, by tooth", [h("span.push"), signals], polar, this.caption),
        h("div.stack", grow(card("Wavelet map", null, wavelets)), grow(card("Sidebands", null, sidebands))),
        h(
          "div.stack",
          grow(card("Findings on this gear", null, this.findings)),
          card("Remaining life", null, this.life),
        ),
      ]),
      card("Trends", [h("span.push"), counts, spans], this.trendSlot.element),
    ]);
  }

  async #load() {
    const { api, rig, status } = this.context;
    const { shaft, mesh } = this.gear;
    const [assessment, views] = await Promise.all([api.get("assessment"), api.get("gears", { shaft, mesh })]);
    if (shaft !== this.gear.shaft || mesh !== this.gear.mesh) return;
    const view = views.find(({ channel }) => channel === this.#channel) ?? views[0];
    if (view) this.#showTurn(view, views);
    else for (const slot of this.slots) slot.explain(...whyNoTurn(rig, status(), assessment));
    const concerns = (finding) =>
      finding.component === "gear" && [shaft, null].includes(finding.shaft) && [mesh, null].includes(finding.mesh);
    const findings = assessment?.findings.filter(concerns) ?? [];
    const nothing = assessment?.judged
      ? empty("Nothing found", "", { symbol: "well" })
      : empty("Not judged", status().verdict, { symbol: "unknown" });
    fill(this.findings, findings.length ? findings.map((finding) => findingCard(finding)) : nothing);
    fill(this.life, remainingLife(assessment?.remaining_life));
  }

  #showTurn(view, views) {
    this.#channel = view.channel;
    if (this.#shown?.shaft !== view.shaft || this.#shown.channel !== view.channel) {
      const channels = named(views.map(({ channel }) => channel).sort());
      fill(this.sensor, inline("seen by", select("Sensor", channels, view.channel, this.chooseChannel)));
    }
    this.#shown = view;
    for (const slot of this.slots) slot.reveal();
    setText(
      this.caption,
      `The mean of ${view.turns} turns. ${BARS} ${view.indexed ? INDEXED : NO_INDEX}`,
    );
    this.polar.show(() => polarFigure(view, this.#signal));
    this.wavelets.show(() => waveletFigure(view, this.wavelets.inner));
    this.sidebands.show(() => sidebandFigure(view));
  }

  get #trendQuery() {
    const { shaft, mesh } = this.gear;
    return { shaft, mesh, channel: this.#channel, limit: this.#trendCount, seconds: this.#seconds };
  }

  async #showTrends() {
    const { seconds, ...query } = this.#trendQuery;
    const end = this.context.status().time_ns / 1e9;
    const interval = { start_ns: nanoseconds(end - seconds), end_ns: nanoseconds(end) };
    const trends = await this.context.api.get("gears/trends", { ...query, ...interval });
    if (!trends.length)
      return this.trendSlot.explain(
        "No indicators in this time",
        "They are stored while the rig runs at a known speed.",
      );
    this.trendSlot.reveal();
    const first = Math.min(...trends.map((trend) => trend.times_ns[0] / 1e9));
    this.trends.show(trends, [Math.min(first, end - 30), end]);
  }
}

export function gearView(context) {
  if (!context.rig.gears.length)
    return empty("No gears described", "Add a [[mesh]] with its tooth counts to the rig file.");
  return new GearView(context).element;
}
