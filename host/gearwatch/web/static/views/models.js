// What the models predict, with the present operating point, beside what was measured.

import { backlashFigure, campbellFigure } from "../charts/models.js";
import { Plot } from "../charts/plot.js";
import { card, fill, h, table } from "../dom.js";
import { quantity, words } from "../format.js";
import { icon } from "../icons.js";
import { Calculator } from "../parts/calculator.js";
import { Slot, empty } from "../parts/empty.js";

const NO_MODEL = "The rig file has no model data";
const operatingPoint = (status) => [status.speed_hz[status.shaft]?.toFixed(1), status.load_nm?.toFixed(1)];

function campbellCard({ api, status, whenNew }) {
  const plot = new Plot("Campbell diagram", { height: 340, margin: { t: 26 } });
  const slot = new Slot(plot.element);
  whenNew(operatingPoint, async () => {
    const diagram = await api.get("models/campbell");
    if (diagram.unavailable) return slot.explain(NO_MODEL, diagram.unavailable);
    slot.reveal();
    plot.show(() => campbellFigure(diagram, status().speed_hz[status().shaft]));
  });
  return card(
    "Campbell diagram",
    h("span.muted.small", "Avoid running where a line meets a natural frequency"),
    slot.element,
  );
}

function backlashCard({ api, status, every }) {
  const plot = new Plot("Backlash map", { height: 340, margin: { t: 26, r: 70 } });
  const slot = new Slot(plot.element);
  let map = null;
  every(1500, async () => {
    if (!map?.separation && !map?.unavailable) map = await api.get("models/backlash");
    if (map.unavailable) return slot.explain(NO_MODEL, map.unavailable);
    if (!map.separation)
      return slot.explain("Computing the map", `${Math.round(100 * map.progress)} % done. It is computed once.`, {
        symbol: "learning",
      });
    slot.reveal();
    plot.show(() => backlashFigure(map, status().speed_hz[status().shaft], status().load_nm));
  });
  return card("Backlash map", h("span.muted.small", "Where the teeth lose contact and rattle"), slot.element);
}

function agreement(agrees) {
  if (agrees === null) return null;
  return agrees ? h("span.badge.well", icon("check"), "Agrees") : h("span.badge.warning", icon("warning"), "Differs");
}

function comparisonCard({ api, whenNew }) {
  const body = h("div.fresh");
  const row = (check) => [
    check.model === "dwt" ? "DWT" : words(check.model),
    check.quantity,
    quantity(check.expected, check.unit, 4),
    quantity(check.measured, check.unit, 4),
    agreement(check.agrees),
    h("span.muted.small", check.remark),
  ];
  whenNew(
    (status) => status.assessed_s,
    async () => {
      const checks = (await api.get("assessment"))?.comparisons ?? [];
      const nothing = () => empty("Nothing to compare yet", "It takes a running rig, its tooth counts, and a speed.");
      fill(
        body,
        checks.length
          ? table(["Model", "Quantity", "#Expected", "#Measured", "Result", "Remark"], checks.map(row))
          : nothing(),
      );
    },
  );
  return card("Expected against measured", null, body);
}

export function modelsView(context) {
  return h("div.view", [
    h("div.pair", campbellCard(context), backlashCard(context)),
    new Calculator(context.api).element,
    comparisonCard(context),
  ]);
}
