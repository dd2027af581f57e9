// Keyboard shortcuts, and the dialog that lists them.

import { h, table } from "../dom.js";
import { live } from "../live.js";
import { currentRoute, linkTo } from "../routes.js";
import { toggleTheme } from "../theme.js";
import { ask } from "./dialog.js";

const KEYS = [
  ["0", "All rigs"],
  ["1 to 6", "The views of a rig"],
  ["P", "Pause or resume the charts"],
  ["T", "Light or dark"],
  ["Tab", "Move to a control or a chart"],
  ["+ and −", "Zoom the chart"],
  ["Enter", "Set cursor A, then B"],
  ["← and →", "Pan, or move the cursor (faster with Shift)"],
  ["Esc", "Clear the cursors"],
  ["Home", "Reset the zoom"],
];

export function showKeys() {
  ask({
    title: "Keyboard",
    body: table(
      ["Key", "Action"],
      KEYS.map(([key, action]) => [h("kbd", key), action]),
    ),
  });
}

export function listenForKeys(views) {
  const open = (view) => () => (location.hash = linkTo(currentRoute().rig ?? live.rigs[0].name, view.path));
  const actions = {
    ...Object.fromEntries(views.map((view, index) => [index + 1, open(view)])),
    0: () => (location.hash = "#/"),
    p: () => live.pause(!live.paused),
    t: toggleTheme,
    "?": showKeys,
  };
  addEventListener("keydown", (event) => {
    const isTyping = event.target.closest("input:not([type=range]), textarea, select, dialog");
    if (!isTyping && !event.ctrlKey && !event.metaKey && !event.altKey) actions[event.key.toLowerCase()]?.();
  });
}
