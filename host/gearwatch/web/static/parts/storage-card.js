// How full the disk is, and the signal that alarms have pinned on it.

import { card, facts, fill, h, table } from "../dom.js";
import { duration, moment, number, words } from "../format.js";
import { linkTo } from "../routes.js";
import { button } from "./inputs.js";

const size = (bytes) => (bytes < 1e9 ? `${number(bytes / 1e6)} MB` : `${number(bytes / 1e9)} GB`);

function usage({ disk, influx }) {
  return facts([
    ["Stored", size(disk.used_bytes)],
    ["Quota", size(disk.quota_bytes)],
    ["Free on the disk", size(disk.free_bytes)],
    ["InfluxDB", influx ? words(influx.state) : "Not used"],
  ]);
}

export function storageCard({ api, rig, status, every, whenNew }) {
  const [figures, pinned] = [h("div"), h("div")];
  const row = (pin) => [
    h(
      "a.number",
      { href: linkTo(rig.name, "history", { start: pin.start_ns / 1e9, end: pin.end_ns / 1e9 }) },
      moment(pin.start_ns),
    ),
    duration((pin.end_ns - pin.start_ns) / 1e9),
    pin.reason,
    button("Release", () => api.send("DELETE", `pins/${pin.id}`).then(showPins)),
  ];
  const showPins = async () => {
    const pins = await api.get("pins");
    const advice = h(
      "p.muted.small",
      "Each alarm pins the signal round it. The quota spares that, and every run, until you release it.",
    );
    fill(pinned, advice, pins.length > 0 && table(["Pinned from", "#Length", "Because", "#"], pins.map(row)));
  };
  every(2000, () => fill(figures, usage(status())));
  whenNew((now) => now.alarms.map((alarm) => [alarm.raised_ns, alarm.severity]), showPins);
  return card("Storage", null, figures, pinned);
}
