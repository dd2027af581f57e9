// Light or dark: the system's choice until the user makes one.

import { recall, remember } from "./preferences.js";

const system = matchMedia("(prefers-color-scheme: dark)");

function apply() {
  document.documentElement.dataset.theme = recall("theme", system.matches ? "dark" : "light");
  dispatchEvent(new Event("themechange"));
}

export function followTheme() {
  system.addEventListener("change", apply);
  apply();
}

export function toggleTheme() {
  remember("theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  apply();
}
