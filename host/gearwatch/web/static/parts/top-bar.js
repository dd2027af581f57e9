// The bar at the top: where you are, the views of the rig, and what applies to all of them.

import { fill, h, whenChanged } from "../dom.js";
import { icon } from "../icons.js";
import { live } from "../live.js";
import { linkTo } from "../routes.js";
import { toggleTheme } from "../theme.js";
import { isUnseen } from "./alarm-actions.js";
import { button, iconButton } from "./inputs.js";
import { showKeys } from "./keys.js";
import { signOut } from "./sign-in.js";

const TROUBLE_TONES = { alarm: "alarm", warning: "warning", offline: "warning" };

function tabs({ rig, onStatus }, views, current) {
  const counter = h("span");
  const showCount = whenChanged((count, tone) => fill(counter, count > 0 && h(`span.badge.${tone}`, String(count))));
  onStatus(({ alarms }) => {
    const unseen = alarms.filter(isUnseen).map((alarm) => alarm.severity);
    showCount(alarms.length, unseen.includes("alarm") ? "alarm" : (unseen[0] ?? "neutral"));
  });
  const tab = (view) => {
    const properties = { href: linkTo(rig.name, view.path), "aria-current": view === current && "page" };
    return h("a", properties, view.title, view.path === "alarms" && counter);
  };
  return h("nav.tabs", { "aria-label": "Views" }, views.map(tab));
}

/** Trouble on another rig, and the run that is going on. */
function reminders({ rig, onStatus }) {
  const element = h("span.row");
  const show = whenChanged((troubled, run) =>
    fill(element, [
      troubled.map(([name, tone]) => h(`a.badge.${tone}`, { href: linkTo(name) }, icon(tone), name)),
      run && h("a.badge.well", { href: linkTo(rig.name, "runs"), title: "The run in progress" }, icon("record"), run),
    ]),
  );
  onStatus((status) => {
    const troubled = live.rigs.filter(({ name, state }) => name !== rig.name && state in TROUBLE_TONES);
    show(
      troubled.map(({ name, state }) => [name, TROUBLE_TONES[state]]),
      status.run?.name,
    );
  });
  return element;
}

function pauseButton(signal) {
  const element = button("", () => live.pause(!live.paused));
  const show = () => {
    fill(element, icon(live.paused ? "play" : "pause"), live.paused ? "Resume" : "Pause");
    element.setAttribute("aria-pressed", live.paused);
  };
  live.on("pause", show, signal);
  show();
  return element;
}

export function topBar(session, context = null, views = [], current = null) {
  const logo = h("img", { src: "static/logo.svg", alt: "", width: 26, height: 26 });
  const report = () => context.api.download("report", { run: context.status().run?.id });
  return [
    h("a.brand", { href: "#/", title: "All rigs" }, logo, "gearwatch"),
    h("span.rig-name", context?.rig.name ?? "All rigs"),
    context && tabs(context, views, current),
    h("div.row.push", [
      context && [reminders(context), pauseButton(context.signal), button([icon("download"), "Report"], report)],
      iconButton("theme", "Light or dark", toggleTheme),
      iconButton("keys", "Keyboard shortcuts", showKeys, "wide-only"),
      session.token_required && button("Sign out", signOut),
    ]),
  ];
}
