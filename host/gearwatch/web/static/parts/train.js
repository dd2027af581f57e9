// Shows the gear train that the daemon draws. The gears turn, far slower than the real ones, only while data comes.

import { fill, h, setText, whenChanged } from "../dom.js";
import { fixed } from "../format.js";
import { live } from "../live.js";
import { empty } from "./empty.js";

const DEGREES_PER_S = 14; // of the fastest gear
const LONGEST_STEP_MS = 200;
const stillness = matchMedia("(prefers-reduced-motion: reduce)");

export class Train {
  element = h("div.drawing");
  #degrees = 0;
  #turnedAt = 0;
  #isRunning = false;
  #hasFailed = false;

  constructor(api, onPick = null) {
    this.onPick = onPick;
    this.api = api;
    this.reload = whenChanged(() => this.#load());
  }

  update(status) {
    if (this.#hasFailed && live.connected) this.#load();
    else this.reload(status.suspects);
    this.#isRunning = status.speed_hz[status.shaft] > 0.1;
    for (const label of this.element.querySelectorAll(".shaft-speed")) {
      setText(label, `${fixed(status.speed_hz[label.dataset.shaft], 2)} Hz`);
    }
  }

  turn() {
    const now = performance.now();
    if (this.#isRunning && !stillness.matches)
      this.#degrees += (DEGREES_PER_S * Math.min(now - this.#turnedAt, LONGEST_STEP_MS)) / 1000;
    this.#turnedAt = now;
    const rotors = [...this.element.querySelectorAll(".rotor")];
    const fastest = Math.max(1e-9, ...rotors.map((rotor) => Math.abs(rotor.dataset.turns)));
    for (const rotor of rotors) {
      const degrees = ((this.#degrees * rotor.dataset.turns) / fastest) % 360;
      rotor.setAttribute("transform", `rotate(${degrees})`);
      for (const number of rotor.querySelectorAll("text")) number.setAttribute("transform", `rotate(${-degrees})`);
    }
  }

  /** A failure means that the daemon is away, which the page already shows. */
  #load() {
    this.#hasFailed = false;
    this.api.text("train.svg").then(
      (text) => this.#show(text),
      () => (this.#hasFailed = true),
    );
  }

  #show(text) {
    const svg = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
    if (!svg.querySelector(".shaft")) {
      return fill(this.element, empty("No gears described", "Add a [[mesh]] with its tooth counts to the rig file."));
    }
    for (const gear of this.onPick ? svg.querySelectorAll(".gear") : []) {
      gear.setAttribute("role", "link");
      gear.addEventListener("click", () => this.onPick({ shaft: gear.dataset.shaft, mesh: gear.dataset.mesh }));
    }
    fill(this.element, svg);
    this.turn();
  }
}
