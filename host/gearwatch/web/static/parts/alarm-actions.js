// What an operator does with an alarm.

import { h } from "../dom.js";
import { recall, remember } from "../preferences.js";
import { ask } from "./dialog.js";
import { field } from "./inputs.js";

const SHELF_MINUTES = [
  [15, "15 minutes"],
  [60, "1 hour"],
  [480, "8 hours"],
  [1440, "1 day"],
];

const by = () => recall("operator", "").trim() || "operator";

export const isUnseen = (alarm) => alarm.state === "unacknowledged" || alarm.state === "returned";
export const acknowledge = (api, alarm) => api.send("POST", `alarms/${alarm.id}/acknowledge`, { by: by() });
export const unshelve = (api, alarm) => api.send("POST", `alarms/${alarm.id}/unshelve`, { by: by() });

/** The name that the alarm log gives to what is done from this browser. */
export function operatorField() {
  const oninput = (event) => remember("operator", event.target.value);
  return h("input", { value: recall("operator", ""), placeholder: "operator", maxlength: 64, size: 14, oninput });
}

export function askToShelve(api, alarm) {
  const lengths = SHELF_MINUTES.map(([minutes, text]) => h("option", { value: 60 * minutes }, text));
  ask({
    title: "Shelve this alarm",
    body: [
      h("p", alarm.message),
      h("p.muted", "It stays quiet until the time is up, or until it gets worse."),
      field("For", h("select", { name: "seconds" }, lengths)),
      field("Reason", h("input", { name: "reason", required: true, maxlength: 200 })),
    ],
    confirm: "Shelve",
    submit: ({ seconds, reason }) =>
      api.send("POST", `alarms/${alarm.id}/shelve`, { by: by(), seconds: Number(seconds), reason }),
  });
}
