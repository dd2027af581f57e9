// The present alarms, what can be done with them, and the log.

import { card, fill, h, table, whenChanged, setText } from "../dom.js";
import { moment, words } from "../format.js";
import { icon } from "../icons.js";
import { acknowledge, askToShelve, isUnseen, operatorField, unshelve } from "../parts/alarm-actions.js";
import { empty } from "../parts/empty.js";
import { evidenceTable, place } from "../parts/findings.js";
import { button, inline } from "../parts/inputs.js";
import { linkTo } from "../routes.js";

const AROUND_S = 15;
const LOG_ENTRIES = 200;

const signalAround = (rig, ns) => linkTo(rig.name, "history", { start: ns / 1e9 - AROUND_S, end: ns / 1e9 + AROUND_S });

function stateInWords(alarm) {
  return {
    unacknowledged: () => "Unacknowledged",
    acknowledged: () => `Acknowledged by ${alarm.acknowledged_by}`,
    returned: () => "Back to normal, unacknowledged",
    shelved: () => `Shelved until ${moment(alarm.shelved_until_ns)}: ${alarm.shelved_reason}`,
    suppressed: () => `Suppressed: ${alarm.suppressed_by}`,
  }[alarm.state]();
}

function alarmRow({ api, rig }, alarm) {
  const [message, evidence] = [h("p"), h("div")];
  const isLoud = alarm.active && alarm.state !== "shelved";
  const element = h(`article.alarm-row.${isLoud ? alarm.severity : "neutral"}`, [
    icon(alarm.severity),
    h("div.what", [
      h(
        "div.row",
        h("strong", `${words(alarm.severity)}: ${words(alarm.kind)}`),
        place(alarm),
        h("span.muted.small", moment(alarm.raised_ns)),
      ),
      message,
      h("p.small.toned", stateInWords(alarm)),
      alarm.evidence.length > 0 && h("details.small", h("summary", "Evidence"), evidence),
    ]),
    h("div.row", [
      isUnseen(alarm) && button([icon("check"), "Acknowledge"], () => acknowledge(api, alarm), "primary"),
      alarm.state === "shelved"
        ? button("Unshelve", () => unshelve(api, alarm))
        : button("Shelve…", () => askToShelve(api, alarm)),
      h("a.button", { href: signalAround(rig, alarm.raised_ns) }, "Signal"),
    ]),
  ]);
  const update = whenChanged((text, items) => {
    setText(message, text);
    fill(evidence, evidenceTable(items));
  });
  return { element, update };
}

function presentCard(context) {
  const list = h("div.stack");
  let rows = [];
  const rebuild = whenChanged(() => {
    rows = context.status().alarms.map((alarm) => alarmRow(context, alarm));
    const none = () =>
      empty("No alarms", "Findings, limits, a silent board, lost samples, the disk and InfluxDB are all watched.", {
        symbol: "well",
      });
    fill(list, rows.length ? rows.map((row) => row.element) : none());
  });
  context.onStatus(({ alarms }) => {
    rebuild(alarms.map(({ message, evidence, ...rest }) => rest));
    alarms.forEach((alarm, index) => rows[index].update(alarm.message, alarm.evidence));
  });
  return card("Present alarms", [h("span.push"), inline("Your name, for the log", operatorField())], list);
}

function logCard({ api, rig, whenNew }) {
  const body = h("div");
  const row = (entry) => [
    h(
      "a.number",
      { href: signalAround(rig, entry.time_ns), title: "Show the signal at this time" },
      moment(entry.time_ns),
    ),
    h(`span.badge.${["raised", "escalated"].includes(entry.event) ? entry.severity : "neutral"}`, words(entry.event)),
    `${words(entry.severity)}: ${words(entry.kind)}`,
    entry.message,
    [entry.by, entry.reason].filter(Boolean).join(": "),
  ];
  whenNew(
    (status) => status.alarms.map((alarm) => [alarm.id, alarm.state, alarm.severity]),
    async () => {
      const entries = await api.get("alarms/log", { limit: LOG_ENTRIES });
      const none = () => empty("The log is empty", "Every alarm, and all that is done with it, will be listed here.");
      fill(body, entries.length ? table(["Time", "Event", "Alarm", "Message", "By"], entries.map(row)) : none());
    },
  );
  return card("Log", h("span.muted.small", `The newest ${LOG_ENTRIES} events`), body);
}

export const alarmsView = (context) => h("div.view", presentCard(context), logCard(context));
