// All rigs, a tile each.

import { connect } from "../api.js";
import { h } from "../dom.js";
import { live } from "../live.js";
import { Train } from "../parts/train.js";
import { gauges, isStale, verdict } from "../parts/verdict.js";
import { linkTo } from "../routes.js";

function tile(name, signal) {
  const [band, readings, train] = [verdict(false), gauges(), new Train(connect(name, signal))];
  const element = h(
    "a.card.tile",
    { href: linkTo(name) },
    h("h2", name),
    band.element,
    train.element,
    readings.element,
  );
  const update = () => {
    const status = live.rigs.find((rig) => rig.name === name);
    if (!status) return;
    for (const part of [band, readings, train]) part.update(status);
    element.classList.toggle("stale", isStale(status));
  };
  live.on("status", update, signal);
  update();
  return element;
}

export function overview(signal) {
  return h(
    "div.tiles",
    live.rigs.map(({ name }) => tile(name, signal)),
  );
}
