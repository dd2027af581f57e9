// Whether a rig is well, large enough to read from across the room, with its speed, load, health and link.

import { fill, h, setText, whenChanged } from "../dom.js";
import { DASH, count, duration, fixed, number, words } from "../format.js";
import { icon } from "../icons.js";
import { live } from "../live.js";
import { linkTo } from "../routes.js";
import { acknowledge, isUnseen } from "./alarm-actions.js";
import { button } from "./inputs.js";
import { askToLearn, hasFault, learntSetting } from "./learning.js";

const STALE_S = 2;
const LOOKS = {
  ok: { word: "Healthy", tone: "well", symbol: "well" },
  warning: { word: "Warning", tone: "warning", symbol: "warning" },
  alarm: { word: "Alarm", tone: "alarm", symbol: "alarm" },
  learning: { word: "Learning", tone: "neutral", symbol: "learning" },
  no_baseline: { word: "No baseline", tone: "neutral", symbol: "unknown" },
  not_judged: { word: "Not judging", tone: "neutral", symbol: "waiting" },
  offline: { word: "No signal", tone: "warning away", symbol: "away" },
  connecting: { word: "Connecting", tone: "neutral away", symbol: "waiting" },
  stopped: { word: "Stopped", tone: "neutral away", symbol: "away" },
  unknown: { word: "No connection", tone: "neutral away", symbol: "away" },
};

export const isStale = (status) => !live.connected || status.age_s === null || status.age_s > STALE_S;

/** Such as "Alarm · Tooth damage". */
function headline(status) {
  const { word } = LOOKS[status.state];
  const worst = status.alarms.find((alarm) => alarm.active && alarm.state !== "shelved");
  const cause = worst ?? status.suspects[0];
  return cause && ["warning", "alarm"].includes(status.state) ? `${word} · ${words(cause.kind)}` : word;
}

/** The sentence may begin with the word that already stands above it. */
function withoutWord(sentence, word) {
  return sentence.replace(new RegExp(`^${word}: (.)`), (_, letter) => letter.toUpperCase());
}

function linkReading({ link, age_s: age }) {
  if (link.state !== "streaming" || age > STALE_S) {
    return [DASH, "", age === null ? words(link.state) : `Silent for ${duration(Math.round(age))}`];
  }
  return [
    number(link.bytes_per_s / 1000),
    "kB/s",
    link.lost_samples ? `${count(link.lost_samples)} samples lost` : "No sample lost",
  ];
}

export function gauges() {
  const element = h("dl.gauges");
  const update = (status) => {
    const speed = status.speed_hz[status.shaft];
    const readings = {
      Speed: speed == null ? [DASH, "", "Not known"] : [fixed(speed, 2), "Hz", `${count(Math.round(60 * speed))} rpm`],
      Load: status.load_nm === null ? [DASH, "", "Not measured"] : [fixed(status.load_nm, 1), "N·m", "Torque"],
      "Health score":
        status.health === null ? [DASH, "", "Not judged"] : [fixed(status.health, 2), "", "Healthy up to 1"],
      Link: linkReading(status),
    };
    const gauge = ([name, [value, unit, detail]]) =>
      h("div", h("dt", name), h("dd.reading", value, h("span.unit", unit)), h("dd.detail", detail));
    fill(element, Object.entries(readings).map(gauge));
  };
  return { element, update };
}

/** `extras` are put at the right of the words. */
export function verdict(isBrief, ...extras) {
  const [symbol, title, sentence] = [h("span.symbol"), h("h1", { "aria-live": "assertive" }), h("p.sentence")];
  const progress = h("progress", { "aria-label": "Learning" });
  const element = h("section", symbol, h("div.saying", title, sentence, progress), extras);
  const showSymbol = whenChanged((name) => fill(symbol, icon(name)));
  const update = (status) => {
    const look = LOOKS[live.connected ? status.state : "unknown"];
    const beckons = live.connected && status.alarms.some((alarm) => alarm.state === "unacknowledged");
    element.className = ["verdict", look.tone, isBrief ? "brief" : "", beckons ? "unseen" : ""].join(" ");
    showSymbol(look.symbol);
    setText(title, live.connected ? headline(status) : look.word);
    setText(
      sentence,
      live.connected
        ? withoutWord(status.verdict, look.word)
        : `Last known: ${headline(status)}. Check that gearwatch is running.`,
    );
    progress.hidden = !status.learning?.total_s;
    if (!progress.hidden) progress.value = status.learning.done_s / status.learning.total_s;
  };
  return { element, update, title };
}

export function verdictBand({ api, rig, status: newest, onStatus }, isBrief) {
  const actions = h("div.row");
  const readings = gauges();
  const band = verdict(isBrief, actions, readings.element);
  const showActions = whenChanged((state, unseen, isLearning, isUnlearnt, isFaulty, suspect) => {
    const canGoBack = isUnlearnt && !isLearning && newest().controls && newest().learnt.length > 0;
    const learn = () => askToLearn(api, newest());
    const goBack = () => api.send("PATCH", "controls", learntSetting(newest()));
    const label = ["warning", "alarm", "offline"].includes(state) ? "Acknowledge" : "Acknowledge past alarm";
    const acknowledgeAll = () => Promise.all(unseen.map((id) => acknowledge(api, { id })));
    fill(actions, [
      unseen.length > 0 &&
        button(
          [icon("check"), unseen.length > 1 ? `Acknowledge ${unseen.length} alarms` : label],
          acknowledgeAll,
          "primary",
        ),
      suspect && !isBrief && h("a.button", { href: linkTo(rig.name, "gears") }, "Show the gear"),
      state === "no_baseline" && button("Learn a baseline", learn, "primary"),
      canGoBack && button("Back to the learnt speed and load", goBack, isFaulty ? "primary" : ""),
      state === "not_judged" && isUnlearnt && !isFaulty && button("Learn this speed and load", learn, "primary"),
      isLearning && button("Stop learning", () => api.send("DELETE", "learning")),
    ]);
  });
  onStatus((status) => {
    band.update(status);
    readings.update(status);
    document.title = `${band.title.textContent} · ${rig.name}`;
    const unseen = live.connected ? status.alarms.filter(isUnseen).map((alarm) => alarm.id) : [];
    showActions(
      status.state,
      unseen,
      status.learning !== null,
      status.unlearnt,
      hasFault(status),
      status.suspects.some((item) => item.component === "gear"),
    );
  });
  return band.element;
}
