// Zoom and two measuring cursors along a chart's x axis, by mouse, finger or keyboard.

import { h, setText } from "../dom.js";
import { iconButton } from "../parts/inputs.js";

const DRAG_PIXELS = 8;
const HINT = "Drag to zoom · click to set cursors A and B";

export class Probe {
  #cursors = [];
  #pointer = null;
  #dragFrom = null;

  /**
   * `chart` gives `range()` as [low, high], `zoom(range)` (null for the usual one), `read(x)` as text,
   * `between(a, b)` as text, and perhaps `snap(x, reach)` to draw a cursor to a peak.
   */
  constructor(plot, chart) {
    this.chart = chart;
    this.marks = ["A", "B"].map((name) => h("div.cursor", { hidden: true }, h("span", name)));
    this.selection = h("div.selection", { hidden: true });
    this.readout = h("p.readout", HINT);
    const label = "Plus and minus zoom, arrows pan, Enter sets a cursor and arrows then move it, Escape clears";
    this.area = h("div.probe", { tabindex: 0, role: "application", "aria-label": label }, this.selection, this.marks);
    const { l, r, t, b } = plot.margin;
    this.area.style.inset = `${t}px ${r}px ${b}px ${l}px`;
    plot.element.append(this.area);
    this.buttons = h("div.segmented", [
      iconButton("minus", "Zoom out", () => this.#scale(2)),
      iconButton("plus", "Zoom in", () => this.#scale(0.5)),
      iconButton("fit", "Reset the zoom and the cursors", () => this.#reset()),
    ]);
    this.#listen();
  }

  clear() {
    this.#cursors = [];
    this.refresh();
  }

  refresh() {
    const [low, high] = this.chart.range();
    this.marks.forEach((mark, index) => {
      const share = (this.#cursors[index] - low) / (high - low);
      mark.hidden = !(share >= 0 && share <= 1);
      mark.style.left = `${100 * share}%`;
    });
    const [a, b] = this.#cursors;
    const parts = this.#cursors.map((x, index) => `${"AB"[index]}: ${this.chart.read(x)}`);
    if (b !== undefined) parts.push(`B − A: ${this.chart.between(a, b)}`);
    else if (this.#pointer !== null) parts.push(this.chart.read(this.#at(this.#pointer)));
    setText(this.readout, parts.join("   |   ") || HINT);
  }

  #at(pixel) {
    const [low, high] = this.chart.range();
    return low + ((high - low) * pixel) / this.area.clientWidth;
  }

  #listen() {
    const pixel = (event) => {
      const { left, width } = this.area.getBoundingClientRect();
      return Math.min(Math.max(event.clientX - left, 0), width);
    };
    this.area.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      this.#dragFrom = pixel(event);
      this.area.setPointerCapture(event.pointerId);
    });
    this.area.addEventListener("pointermove", (event) => this.#move(pixel(event)));
    this.area.addEventListener("pointerup", (event) => this.#release(pixel(event)));
    this.area.addEventListener("pointerleave", () => this.#move(null));
    this.area.addEventListener("dblclick", () => this.#reset());
    this.area.addEventListener("keydown", (event) => this.#press(event));
  }

  #move(pixel) {
    this.#pointer = pixel;
    if (pixel === null) this.#dragFrom = null;
    this.selection.hidden = this.#dragFrom === null;
    this.selection.style.left = `${Math.min(pixel, this.#dragFrom)}px`;
    this.selection.style.width = `${Math.abs(pixel - this.#dragFrom)}px`;
    this.refresh();
  }

  #release(pixel) {
    const from = this.#dragFrom;
    this.#move(null);
    if (from === null) return;
    if (Math.abs(pixel - from) < DRAG_PIXELS) this.#place(this.#at(pixel));
    else this.chart.zoom([this.#at(Math.min(from, pixel)), this.#at(Math.max(from, pixel))]);
  }

  #place(x) {
    const snapped = this.chart.snap?.(x, this.#at(DRAG_PIXELS) - this.#at(0)) ?? x;
    this.#cursors = this.#cursors.length === 1 ? [...this.#cursors, snapped] : [snapped];
    this.refresh();
  }

  #scale(factor) {
    const [low, high] = this.chart.range();
    const cursor = this.#cursors.at(-1);
    const middle = cursor >= low && cursor <= high ? cursor : (low + high) / 2;
    this.chart.zoom([middle - (factor * (high - low)) / 2, middle + (factor * (high - low)) / 2]);
  }

  #step(sign, isCoarse) {
    const [low, high] = this.chart.range();
    if (!this.#cursors.length) return this.chart.zoom([low, high].map((end) => end + (sign * (high - low)) / 5));
    this.#cursors.push(this.#cursors.pop() + (sign * (high - low)) / (isCoarse ? 25 : 500));
    this.refresh();
  }

  #reset() {
    this.clear();
    this.chart.zoom(null);
  }

  #press(event) {
    const actions = {
      "+": () => this.#scale(0.5),
      "=": () => this.#scale(0.5),
      "-": () => this.#scale(2),
      Home: () => this.#reset(),
      Escape: () => this.clear(),
      Enter: () => this.#place(this.#at(this.area.clientWidth / 2)),
      ArrowLeft: () => this.#step(-1, event.shiftKey),
      ArrowRight: () => this.#step(1, event.shiftKey),
    };
    if (!actions[event.key] || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    actions[event.key]();
  }
}

/** `range` moved and cut to lie inside `bounds`, and no narrower than `least`. */
export function confine([low, high], [floor, ceiling], least) {
  const span = Math.min(Math.max(high - low, least), ceiling - floor);
  const start = Math.min(Math.max((low + high - span) / 2, floor), ceiling - span);
  return [start, start + span];
}
