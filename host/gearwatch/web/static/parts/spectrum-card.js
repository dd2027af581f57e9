// The live spectrum of one channel, and under it the waterfall on the same frequency axis.

import { Plot } from "../charts/plot.js";
import { Probe, confine } from "../charts/probe.js";
import { decibels, highest, spectrumFigure } from "../charts/spectrum.js";
import { waterfallFigure } from "../charts/waterfall.js";
import { card, h } from "../dom.js";
import { fixed, nanoseconds, quantity } from "../format.js";
import { recall, remember } from "../preferences.js";
import { Slot } from "./empty.js";
import { attempt, named, segmented, select } from "./inputs.js";

const REFRESH_MS = 500;
const WATERFALL_S = 60;
const SPECTRUM_S = 2; // how much signal a live spectrum averages
const MARGIN = { l: 58, r: 70 };
const LEAST_LINES = 12;

/** Just after a gap there is too little signal for the usual resolution. For a moment, the last spectrum says more. */
function isScrap(spectrum, last) {
  const isRecent = last?.channel === spectrum.channel && spectrum.time_ns - last.time_ns < SPECTRUM_S * 1e9;
  return isRecent && spectrum.resolution_hz > 1.5 * last.resolution_hz;
}

export class SpectrumCard {
  #spectrum = null;
  #zoomed = null; // in the axis's own unit, so that a zoom in orders follows the speed
  #usual = null;
  #rows = new Map(); // of the waterfall, by Unix second
  #filledTo = 0;
  #view = { inOrders: recall("frequency", "hz") === "orders", inDecibels: recall("level", "db") === "db" };

  constructor(context) {
    this.context = context;
    this.channel = context.rig.channels[0]?.name;
    this.plot = new Plot("Spectrum", { height: 270, still: true, margin: { ...MARGIN, t: 26 } });
    this.waterfall = new Plot("Waterfall", { height: 170, still: true, margin: MARGIN });
    this.probe = new Probe(this.plot, {
      range: () => this.#range(),
      zoom: (range) => this.#zoom(range),
      read: (x) => this.#read(x),
      between: (a, b) => this.#frequency(b - a),
      snap: (x, reach) =>
        highest(this.#spectrum, (x - reach) * this.#perUnit, (x + reach) * this.#perUnit)?.[0] / this.#perUnit || x,
    });
    this.slot = new Slot(this.plot.element, this.probe.readout, h("h3", "Waterfall"), this.waterfall.element);
    this.slot.content.classList.add("fresh");
    this.element = card("Spectrum", this.#tools(), this.slot.element);
    context.every(REFRESH_MS, () => this.#load());
  }

  get #inOrders() {
    return this.#view.inOrders && this.#spectrum?.speed_hz > 0;
  }

  get #perUnit() {
    return this.#inOrders ? this.#spectrum.speed_hz : 1;
  }

  #tools() {
    const choose = (name, change) => (value) => {
      remember(name, value);
      change(value);
      this.#view.levels = null;
      this.#draw(true);
    };
    const changeAxis = (value) => {
      this.#view.inOrders = value === "orders";
      this.#zoomed = this.#usual = null;
      this.probe.clear();
    };
    const changeChannel = (name) => {
      this.channel = name;
      this.#filledTo = 0;
      this.#zoomed = this.#usual = this.#view.levels = null;
      attempt(() => this.#load());
    };
    this.axisChoice = segmented(
      "Frequency axis",
      [
        ["hz", "Hz"],
        ["orders", "Orders"],
      ],
      recall("frequency", "hz"),
      choose("frequency", changeAxis),
    );
    const changeScale = (value) => (this.#view.inDecibels = value === "db");
    return [
      select("Channel", named(this.context.rig.channels.map(({ name }) => name)), this.channel, changeChannel),
      h("span.push"),
      this.axisChoice,
      segmented(
        "Amplitude axis",
        [
          ["linear", "Linear"],
          ["db", "dB"],
        ],
        recall("level", "db"),
        choose("level", changeScale),
      ),
      this.probe.buttons,
    ];
  }

  #range() {
    if (!this.#spectrum) return [0, 1];
    const wanted = this.#spectrum.usual_hz / this.#perUnit;
    // The axis holds still while the speed wanders, or no line could be followed by eye.
    if (!this.#usual || wanted > 1.3 * this.#usual || wanted < 0.55 * this.#usual) this.#usual = wanted;
    return this.#zoomed ?? [0, this.#usual];
  }

  #zoom(range) {
    if (!this.#spectrum) return;
    const { top_hz: top, resolution_hz: resolution, amplitude } = this.#spectrum;
    this.#zoomed = range && confine(range, [0, top / this.#perUnit], (LEAST_LINES * resolution) / this.#perUnit);
    this.#draw(true);
    if (this.#range()[1] * this.#perUnit > (amplitude.length + 1) * resolution) attempt(() => this.#load());
  }

  #frequency(x) {
    const [hz, speed] = [x * this.#perUnit, this.#spectrum.speed_hz];
    return `${fixed(hz, 1)} Hz${speed > 0 ? `, order ${fixed(hz / speed, 2)}` : ""}`;
  }

  #read(x) {
    const [, amplitude] = highest(this.#spectrum, x * this.#perUnit, x * this.#perUnit) ?? [];
    return `${this.#frequency(x)}, ${quantity(amplitude, this.#spectrum.unit)} (${fixed(decibels(amplitude), 1)} dB)`;
  }

  async #load() {
    if (!this.channel)
      return this.slot.explain("No sampled channel", "Add an accelerometer or a strain bridge to the rig file.");
    const { channel } = this;
    const maxHz =
      this.#spectrum && channel === this.#spectrum.channel ? Math.ceil(1.1 * this.#range()[1] * this.#perUnit) : null;
    const spectrum = await this.context.api.get("spectrum", { channel, max_hz: maxHz });
    if (channel !== this.channel) return;
    if (!spectrum) {
      if (!this.#spectrum)
        this.slot.explain("No spectrum yet", "It appears once the board has sent a second of signal.", {
          symbol: "waiting",
        });
      return;
    }
    if (isScrap(spectrum, this.#spectrum)) return;
    this.#spectrum = spectrum;
    const orders = this.axisChoice.lastChild;
    orders.disabled = !(spectrum.speed_hz > 0);
    orders.title = orders.disabled
      ? "Orders need a speed. Add a tachometer, or speed.nominal_hz, to the rig file."
      : "";
    const second = Math.floor(spectrum.time_ns / 1e9);
    const isNewRow = !this.#rows.has(second);
    if (!this.#rows.has(second - SPECTRUM_S)) this.#filledTo = 0; // after a pause, or a real gap: the store knows which
    for (let age = 0; age < SPECTRUM_S; age++)
      if (!this.#rows.has(second - age)) this.#rows.set(second - age, spectrum);
    this.slot.reveal();
    this.#draw(isNewRow);
    if (this.#range()[1] * this.#perUnit > this.#filledTo) await this.#fillFromHistory(second);
  }

  /** So that the waterfall is full from the first moment, and after a pause or a zoom out. */
  async #fillFromHistory(now) {
    const { channel } = this;
    this.#filledTo = 1.3 * this.#range()[1] * this.#perUnit;
    const interval = { start_ns: nanoseconds(now - WATERFALL_S), end_ns: nanoseconds(now) };
    const { rows } = await this.context.api.get("history/waterfall", {
      channel,
      ...interval,
      rows: WATERFALL_S,
      max_hz: this.#filledTo,
    });
    if (channel !== this.channel) return;
    this.#rows = new Map(rows.map((row, index) => [now - WATERFALL_S + index + 1, row]));
    this.#rows.set(now, this.#spectrum);
    this.#draw(true);
  }

  #draw(withWaterfall) {
    const spectrum = this.#spectrum;
    if (!spectrum) return;
    const range = this.#range();
    this.#view.band = range.map((x) => x * this.#perUnit);
    this.plot.show(() => spectrumFigure(spectrum, this.#view, this.plot.inner));
    this.probe.refresh();
    if (!withWaterfall) return;
    const now = Math.floor(spectrum.time_ns / 1e9);
    for (const second of this.#rows.keys()) if (second <= now - WATERFALL_S) this.#rows.delete(second);
    const slots = Array.from({ length: WATERFALL_S }, (_, age) => this.#rows.get(now - age) ?? null);
    const names = { shaft: this.#inOrders && spectrum.shaft, unit: spectrum.unit };
    this.waterfall.show(() => waterfallFigure(slots, 1, range, names, this.waterfall.inner));
  }
}
