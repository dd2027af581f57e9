// The calculator of Wadkar, Kajale and Trivedi: change a stiffness, and see the frequencies and the mesh force move.

import { meshForceFigure } from "../charts/models.js";
import { Plot } from "../charts/plot.js";
import { card, fill, h, setText, table } from "../dom.js";
import { fixed, quantity } from "../format.js";
import { Slot } from "./empty.js";
import { attempt, button, segmented } from "./inputs.js";

const DECADES = 2;
const EXCITATIONS = [
  ["torque", "1 N·m of torque"],
  ["unbalance", "Unbalance"],
];

function frequencyTable(result) {
  const columns = [result.torsional_hz, result.coupled_hz].filter(Boolean).map((list) => list.filter((hz) => hz > 0));
  const rows = columns.at(-1).map((_, mode) => [String(mode + 1), ...columns.map((list) => fixed(list[mode], 1))]);
  return table(["Mode", "#Torsional (Hz)", "#With lateral (Hz)"].slice(0, columns.length + 1), rows);
}

export class Calculator {
  #request = { stiffness: {}, excitation: "torque", paper: false };
  #original = null;
  #isAsking = false;
  #isBehind = false;

  constructor(api) {
    this.api = api;
    this.plot = new Plot("Mesh force", { height: 340, margin: { t: 26 } });
    Object.assign(this, {
      sliders: h("div.stack"),
      frequencies: h("div"),
      tools: h("div.row.push"),
      subject: h("span.muted.small"),
    });
    this.slot = new Slot(h("div.calculator", h("div.stack", this.sliders, this.frequencies), this.plot.element));
    this.element = card("Stiffness calculator", [this.subject, this.tools], this.slot.element);
    attempt(() => this.#start());
  }

  async #start(changes = {}) {
    this.#request = { ...this.#request, stiffness: {}, ...changes };
    const result = await this.api.send("POST", "models/calculator", this.#request);
    if (result.unavailable) {
      const action = button("Try it on the paper's machine", () => this.#start({ paper: true }));
      return this.slot.explain("The rig file has no model data", result.unavailable, { action });
    }
    this.#original = result;
    setText(
      this.subject,
      this.#request.paper ? "The geared shaft of Wadkar et al., not this rig" : "After Wadkar, Kajale and Trivedi",
    );
    const choose = (excitation) => attempt(() => this.#start({ excitation }));
    const excitations = result.has_unbalance && segmented("Excitation", EXCITATIONS, this.#request.excitation, choose);
    fill(
      this.tools,
      excitations || h("span.muted.small", "For 1 N·m of torque"),
      button("Reset", () => this.#start()),
    );
    fill(
      this.sliders,
      result.parts.map((part) => this.#slider(part)),
    );
    this.slot.reveal();
    this.#show(result);
  }

  #slider({ part, label, unit, value }) {
    const output = h("output", quantity(value, unit));
    const oninput = (event) => {
      const stiffness = value * 10 ** event.target.value;
      this.#request.stiffness[part] = stiffness;
      setText(output, quantity(stiffness, unit));
      attempt(() => this.#ask());
    };
    const input = h("input", {
      type: "range",
      min: -DECADES,
      max: DECADES,
      step: 0.02,
      value: 0,
      "aria-label": label,
      oninput,
    });
    return h("label.field", h("span", label, output), input);
  }

  /** One request at a time, and always one more for where the slider ended. */
  async #ask() {
    this.#isBehind = true;
    if (this.#isAsking) return;
    this.#isAsking = true;
    try {
      while (this.#isBehind) {
        this.#isBehind = false;
        const result = await this.api.send("POST", "models/calculator", this.#request);
        if (result.unavailable) throw new Error(result.unavailable);
        this.#show(result);
      }
    } finally {
      this.#isAsking = false;
    }
  }

  #show(result) {
    fill(this.frequencies, frequencyTable(result));
    this.plot.show(() => meshForceFigure(result, this.#original));
  }
}
