// Learning a baseline from the page.

import { h } from "../dom.js";
import { ask } from "./dialog.js";
import { field } from "./inputs.js";

const USUAL_S = 60;
const SIMULATED_S = 15; // a simulated rig does not drift

export const hasFault = (status) => status.suspects.length > 0 || status.controls?.faults.length > 0;

/** The settings of the simulated rig, in the sliders' steps, that are nearest to its own and have been learnt. */
export function learntSetting({ controls, learnt }) {
  const step = (value, [min, max]) => Math.min(max, Math.max(min, Math.round(2 * value) / 2));
  const settings = learnt.map((point) => ({
    speed_hz: step(point.speed_hz ?? controls.speed_hz, controls.speed_range_hz),
    load_nm: step(point.load_nm ?? controls.load_nm, controls.load_range_nm),
  }));
  const distance = (to) => Math.hypot(to.speed_hz - controls.speed_hz, to.load_nm - controls.load_nm);
  return settings.sort((one, other) => distance(one) - distance(other))[0];
}

export function askToLearn(api, status) {
  const seconds = h("input", {
    type: "number",
    name: "seconds",
    min: 10,
    max: 86400,
    value: status.controls ? SIMULATED_S : USUAL_S,
    required: true,
  });
  const how = h("select", { name: "how" }, [
    h("option", { value: "extend" }, "Add this speed and load to it"),
    h("option", { value: "replace" }, "Replace it"),
  ]);
  ask({
    title: "Learn a baseline",
    body: [
      h(
        "p.muted",
        "Run the rig as it is when healthy, at a steady speed and load. Whatever it does now will count as normal.",
      ),
      hasFault(status) && h("p", h("strong", "The rig has a fault now. Once learnt, it would pass for healthy.")),
      field("Seconds of steady running", seconds),
      status.baseline && field("The present baseline", how),
    ],
    confirm: "Start learning",
    submit: (form) => api.send("POST", "learning", { seconds: Number(form.seconds), extend: form.how === "extend" }),
  });
}
