// Buttons and fields.

import { h } from "../dom.js";
import { icon } from "../icons.js";
import { toast } from "./toast.js";

/** Runs what the user asked for, and tells them if it was refused. */
export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    if (error.name !== "AbortError") toast(error.message, "warning");
  }
}

/** While its action runs the button shows as busy, and a second click does nothing. */
export function button(content, action, classes = "") {
  const element = h(`button.${classes}`, { type: "button" }, content);
  element.addEventListener("click", async () => {
    if (element.hasAttribute("aria-busy")) return;
    element.setAttribute("aria-busy", "true");
    await attempt(action);
    element.removeAttribute("aria-busy");
  });
  return element;
}

export function iconButton(name, label, action, classes = "") {
  const element = button(icon(name), action, `square.${classes}`);
  element.title = label;
  element.setAttribute("aria-label", label);
  return element;
}

/** One of a few `[value, text]` choices, side by side. */
export function segmented(label, choices, chosen, onChoose) {
  const buttons = choices.map(([value, text]) => {
    const onclick = (event) => {
      for (const other of buttons) other.setAttribute("aria-pressed", other === event.currentTarget);
      onChoose(value);
    };
    return h("button", { type: "button", "aria-pressed": String(value === chosen), onclick }, text);
  });
  return h("div.segmented", { role: "group", "aria-label": label }, buttons);
}

export function select(label, choices, chosen, onChoose = () => {}) {
  const options = choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h("select", { "aria-label": label, onchange: (event) => onChoose(event.target.value) }, options);
}

export const named = (names) => names.map((name) => [name, name]);
export const field = (label, input) => h("label.field", h("span", label), input);
export const inline = (label, ...inputs) => h("label.inline", h("span", label), inputs);
