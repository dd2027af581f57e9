// Learning a baseline from the page.

import { h } from "../dom.js";
import { ask } from "./dialog.js";
import { field } from "./inputs.js";

const USUAL_S = 60;
const SIMULATED_S = 15; // a simulated rig does not drift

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
      field("Seconds of steady running", seconds),
      status.baseline && field("The present baseline", how),
    ],
    confirm: "Start learning",
    submit: (form) => api.send("POST", "learning", { seconds: Number(form.seconds), extend: form.how === "extend" }),
  });
}
