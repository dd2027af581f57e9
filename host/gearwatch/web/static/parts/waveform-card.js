// The live waveforms of every sampled channel, with their levels.

import { Envelopes } from "../charts/envelopes.js";
import { axis } from "../charts/plot.js";
import { Probe } from "../charts/probe.js";
import { card, fill, h, table } from "../dom.js";
import { duration, number, quantity } from "../format.js";
import { live } from "../live.js";
import { recall, remember } from "../preferences.js";
import { linkTo } from "../routes.js";
import { Slot } from "./empty.js";
import { segmented } from "./inputs.js";

const WINDOWS_MS = [
  ["50", "50 ms"],
  ["200", "200 ms"],
  ["1000", "1 s"],
  ["3000", "3 s"],
];

export const chosenWindow = () => recall("window", "200");

function levelsTable(rig, levels) {
  const rows = rig.channels.map(({ name, unit }) => {
    const level = levels[name] ?? {};
    return [name, quantity(level.rms, unit), quantity(level.peak, unit), number(level.crest), number(level.kurtosis)];
  });
  return table(["Channel", "#RMS", "#Peak", "#Crest", "#Kurtosis"], rows);
}

export function waveformCard({ rig, signal, onStatus, every }) {
  const chart = new Envelopes("Waveforms", rig.channels.length > 2 ? 64 : 110);
  const levels = h("div");
  let shown = null;
  const range = () => [-(shown?.window_s ?? 1), 0];
  const probe = new Probe(chart.plot, {
    range,
    // The live envelope holds no more detail, so a zoom goes to the stored samples.
    zoom: (to) => {
      if (to)
        location.hash = linkTo(rig.name, "history", {
          start: shown.end_ns / 1e9 + to[0],
          end: shown.end_ns / 1e9 + to[1],
        });
    },
    read: (x) => `${duration(x)}: ${chart.read(x)}`,
    between: (a, b) => `${duration(b - a)} (${number(1 / Math.abs(b - a))} Hz)`,
  });
  const slot = new Slot(chart.element, probe.readout, levels);
  slot.content.classList.add("fresh");
  slot.explain("No signal yet", "The waveforms appear as soon as the board sends samples.", { symbol: "waiting" });
  const xAxis = () => axis("Time before the newest sample (s)", { range: range() });
  const show = (waveforms) => {
    shown = waveforms;
    slot.reveal();
    chart.show({ channels: waveforms.channels, range: range(), xAxis });
    chart.element.dataset.endNs = waveforms.end_ns;
    probe.refresh();
  };
  live.on("waveforms", show, signal);
  let status = null;
  onStatus((newest) => (status = newest));
  every(1000, () => fill(levels, levelsTable(rig, status.levels)));
  const choose = (milliseconds) => {
    remember("window", milliseconds);
    probe.clear();
    live.follow({ rig: rig.name, window_ms: milliseconds });
  };
  return card("Waveforms", [h("span.push"), segmented("Time shown", WINDOWS_MS, chosenWindow(), choose)], slot.element);
}
