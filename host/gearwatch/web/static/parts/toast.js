// A short message in the corner, which screen readers announce.

import { h } from "../dom.js";
import { icon } from "../icons.js";

const SHOWN_MS = 8000;

export const toasts = h("div.toasts", { role: "status" });

export function toast(text, tone = "well") {
  if (toasts.lastChild?.textContent === text) return;
  const message = toasts.appendChild(h(`div.toast.${tone}`, icon(tone), text));
  setTimeout(() => message.remove(), SHOWN_MS);
}
