// Signals as min/max envelopes, one strip for each channel. plotly.js draws the axes, which seldom change; the
// signal is painted on a canvas, which costs about a millisecond and so suits a tablet at the full update rate.

import { h } from "../dom.js";
import { axisUnit, number, quantity } from "../format.js";
import { Plot, axis, colour } from "./plot.js";

const STRIP_GAP = 12;
const DOT_SPACING = 5; // pixels between samples from which each is drawn as a dot

/** Keeps the previous range while the signal fits it well, so that the axis does not twitch. */
function steadyRange({ low, high }, previous) {
  const present = (values) => values.filter((value) => value !== null);
  const [least, most] = [Math.min(...present(low)), Math.max(...present(high))];
  if (least > most) return previous ?? [-1, 1];
  const span = most - least || Math.abs(most) || 1;
  const fits = previous && least >= previous[0] && most <= previous[1] && span > 0.3 * (previous[1] - previous[0]);
  return fits ? previous : [least - 0.25 * span, most + 0.25 * span];
}

function hatching(context) {
  const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
  const pen = tile.getContext("2d");
  pen.strokeStyle = colour("faint");
  pen.stroke(new Path2D("M0 8L8 0"));
  return context.createPattern(tile, "repeat");
}

export class Envelopes {
  #ranges = new Map();
  #axesKey = "";
  #view = null;

  constructor(label, stripHeight, margin = {}) {
    this.stripHeight = stripHeight;
    this.plot = new Plot(label, { still: true, margin: { l: 66, t: 4, ...margin } });
    this.canvas = h("canvas");
    this.element = this.plot.element;
    this.element.append(this.canvas);
  }

  /**
   * `channels` are the API's envelopes, whose times are places on the x axis. `xAxis(pixels)` describes that axis,
   * and `range` is its span. `gaps` and `events` are optional marks, in the same coordinates. `isFresh` says that the
   * view does not follow on from the last, so that its axes are fitted anew.
   */
  show(view) {
    this.#view = { gaps: [], events: [], ...view };
    if (view.isFresh) this.#ranges.clear();
    for (const envelope of view.channels) {
      this.#ranges.set(envelope.channel, steadyRange(envelope, this.#ranges.get(envelope.channel)));
    }
    const key = JSON.stringify([view.range, view.channels.map(({ channel }) => this.#ranges.get(channel))]);
    if (key === this.#axesKey && !view.isFresh) return this.#paint();
    this.#axesKey = key;
    this.plot.setHeight(view.channels.length * this.stripHeight + 46);
    this.plot.show(() => {
      this.#paint();
      return this.#axes();
    });
  }

  /** What each channel reads at `x`. */
  read(x) {
    const readings = (this.#view?.channels ?? []).map(({ times_s: times, low, high, unit }) => {
      const index = times.findLastIndex((time) => time <= x);
      if (low[index] == null) return "no data";
      return (low[index] === high[index] ? "" : `${number(low[index])} to `) + quantity(high[index], unit);
    });
    return readings.join(", ");
  }

  #strips() {
    const { channels } = this.#view;
    const pitch = (this.plot.inner.height + STRIP_GAP) / channels.length;
    return channels.map((envelope, index) => ({ envelope, top: index * pitch, height: pitch - STRIP_GAP }));
  }

  #axes() {
    const { width, height: whole } = this.plot.inner;
    const layout = { xaxis: { ...this.#view.xAxis(width), anchor: "free", position: 0 } };
    const traces = this.#strips().map(({ envelope, top, height }, index) => {
      const suffix = index ? index + 1 : "";
      const domain = [Math.max(0, 1 - (top + height) / whole), 1 - top / whole];
      const range = [...this.#ranges.get(envelope.channel)];
      layout[`yaxis${suffix}`] = axis(axisUnit(envelope.unit), { domain, range, nticks: 4, anchor: "x" });
      return { type: "scatter", x: [null], y: [null], yaxis: `y${suffix}` };
    });
    return { traces, layout };
  }

  #paint() {
    const context = this.#blankCanvas();
    const { width, height } = this.plot.inner;
    const [start, end] = this.#view.range;
    const toX = (x) => ((x - start) / (end - start)) * width;
    for (const strip of this.#strips()) {
      context.save();
      context.translate(0, Math.round(strip.top));
      context.beginPath();
      context.rect(0, 0, width, Math.round(strip.height));
      context.clip();
      this.#paintGaps(context, strip, toX);
      this.#paintSignal(context, strip, toX);
      this.#paintLabel(context, strip.envelope.channel, 4, 1, "text");
      context.restore();
    }
    let freeFrom = 0;
    for (const event of this.#view.events.filter(({ x }) => x >= start && x <= end)) {
      context.fillStyle = colour(event.tone);
      context.fillRect(toX(event.x) - 1, 0, 2, height);
      if (toX(event.x) >= freeFrom)
        freeFrom = this.#paintLabel(context, event.label, toX(event.x) + 2, height - 19, event.tone);
    }
  }

  #blankCanvas() {
    const scale = devicePixelRatio;
    const [width, height] = [this.element.clientWidth, this.element.clientHeight].map((size) =>
      Math.round(size * scale),
    );
    if (this.canvas.width !== width || this.canvas.height !== height) Object.assign(this.canvas, { width, height });
    const context = this.canvas.getContext("2d");
    context.resetTransform();
    context.clearRect(0, 0, width, height);
    context.setTransform(scale, 0, 0, scale, this.plot.margin.l * scale, this.plot.margin.t * scale);
    context.font = `600 12px ${colour("font")}`;
    return context;
  }

  #paintGaps(context, { envelope, height }, toX) {
    const gaps = this.#view.gaps.filter((gap) => gap.channel === envelope.channel);
    if (gaps.length) context.fillStyle = hatching(context);
    for (const gap of gaps) {
      const [left, right] = [Math.max(toX(gap.start), -10), Math.min(toX(gap.end), this.plot.inner.width + 10)];
      context.fillRect(left, 0, Math.max(right - left, 3), height); // however short, a gap is seen
    }
  }

  /** Each column is a bar from its least to its greatest value, stretched to meet the column before it. */
  #paintSignal(context, { envelope, height }, toX) {
    const { times_s: times, low, high } = envelope;
    const [floor, ceiling] = this.#ranges.get(envelope.channel);
    const toY = (value) => ((ceiling - value) / (ceiling - floor)) * height;
    const spacing = (toX(times.at(-1)) - toX(times[0])) / Math.max(times.length - 1, 1);
    context.fillStyle = context.strokeStyle = colour("trace");
    if (spacing > 1.5 && low.every((value, index) => value === high[index])) {
      return this.#paintSamples(
        context,
        times.map(toX),
        low.map((value) => (value === null ? null : toY(value))),
        spacing,
      );
    }
    times.forEach((time, index) => {
      if (low[index] === null) return;
      const top = toY(Math.max(high[index], low[index - 1] ?? -Infinity));
      const bottom = toY(Math.min(low[index], high[index - 1] ?? Infinity));
      // On whole pixels a rectangle needs no smoothing, which would be most of the cost of a frame.
      const left = Math.round(toX(time));
      context.fillRect(
        left,
        Math.round(top),
        Math.max(Math.round(toX(time) + spacing) - left, 1),
        Math.round(bottom - top) + 1,
      );
    });
  }

  #paintSamples(context, xs, ys, spacing) {
    context.lineWidth = 1.25;
    context.beginPath();
    xs.forEach((x, index) => {
      if (ys[index] === null) return;
      context[ys[index - 1] == null ? "moveTo" : "lineTo"](x, ys[index]);
      if (spacing >= DOT_SPACING) context.fillRect(x - 2, ys[index] - 2, 4, 4);
    });
    context.stroke();
  }

  /** Returns where the label ends. */
  #paintLabel(context, text, x, y, tone) {
    const width = context.measureText(text).width + 10;
    context.fillStyle = `${colour("card")}dd`;
    context.fillRect(x, y, width, 18);
    context.fillStyle = colour(tone);
    context.fillText(text, x + 5, y + 13);
    return x + width;
  }
}
