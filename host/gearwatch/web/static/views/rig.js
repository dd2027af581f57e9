// One rig, live: the gear train, what was found, the spectrum and the waveforms.

import { card, facts, fill, grow, h } from "../dom.js";
import { DASH, count, fixed, number } from "../format.js";
import { live } from "../live.js";
import { bench } from "../parts/bench.js";
import { empty } from "../parts/empty.js";
import { findingCard } from "../parts/findings.js";
import { button } from "../parts/inputs.js";
import { askToLearn } from "../parts/learning.js";
import { SpectrumCard } from "../parts/spectrum-card.js";
import { Train } from "../parts/train.js";
import { isStale } from "../parts/verdict.js";
import { waveformCard } from "../parts/waveform-card.js";
import { linkTo } from "../routes.js";

function trainCard({ api, rig, signal, onStatus }) {
  const train = new Train(api, (gear) => (location.hash = linkTo(rig.name, "gears", gear)));
  onStatus((status) => train.update(status));
  live.on("waveforms", () => train.turn(), signal);
  return card("Gear train", null, train.element);
}

function nothingFound(status, assessment) {
  if (status.learning)
    return empty("Learning what healthy looks like", "Keep the speed and the load steady.", { symbol: "learning" });
  if (!status.baseline) {
    return empty("Nothing to compare with yet", "Run the rig while it is healthy, and learn a baseline.", {
      symbol: "unknown",
    });
  }
  if (!assessment)
    return empty("Nothing analysed yet", "The first verdict needs a few seconds of signal.", { symbol: "waiting" });
  if (!assessment.judged || status.health === null) {
    const reason = assessment.judged ? "The last verdict is too old to go by." : assessment.verdict;
    return empty("The gears are not being judged", reason, { symbol: "waiting" });
  }
  const judged = assessment.indicators.filter((item) => item.high !== null || item.low !== null);
  return empty("Nothing found", `${judged.length} indicators are compared with the baseline.`, { symbol: "well" });
}

/** What the diagnosis finds, and any other alarm that holds, such as a fixed limit or a silent board. */
function findingsCard({ api, status, whenNew }) {
  const list = h("div.stack.findings");
  const footnotes = h("div.muted.small");
  const show = async () => {
    const assessment = await api.get("assessment");
    const found = assessment?.findings ?? [];
    const isFound = (alarm) =>
      found.some((finding) => ["kind", "shaft", "channel"].every((key) => finding[key] === alarm[key]));
    const findings = [...found, ...status().alarms.filter((alarm) => alarm.active && !isFound(alarm))];
    fill(list, findings.length ? findings.map((finding) => findingCard(finding)) : nothingFound(status(), assessment));
    const notes = [...(assessment?.notes ?? []), status().baseline].filter(
      (note) => note && note !== assessment?.verdict,
    );
    fill(
      footnotes,
      notes.map((note) => h("p", note)),
    );
  };
  whenNew(
    (now) => [
      [now.assessed_s, now.baseline, now.learning === null, now.health === null],
      now.alarms.map((alarm) => [alarm.id, alarm.active]),
    ],
    show,
  );
  return card(
    "Findings",
    button("Learn a baseline…", () => askToLearn(api, status()), "push"),
    list,
    footnotes,
  );
}

function linkCard({ status, every }) {
  const body = h("div.stack");
  const runtime = h("span.muted.small");
  every(1000, () => {
    const { link } = status();
    fill(runtime, link.board ? `Board: ${link.board}, firmware ${link.firmware} on ${link.runtime}` : link.port);
    const figures = facts([
      ["Rate", isStale(status()) ? DASH : `${number(link.bytes_per_s / 1000)} kB/s`],
      ["Bits a sample", fixed(link.bits_per_sample, 2)],
      ["Samples lost", count(link.lost_samples)],
      ["Frames resent", count(link.resends)],
      ["Reconnects", count(link.reconnects)],
      [
        "Board's clock",
        link.clock_ppm === null ? DASH : `${link.clock_ppm > 0 ? "+" : ""}${fixed(link.clock_ppm, 0)} ppm`,
      ],
    ]);
    fill(body, link.problem && h("p.finding.warning.small", link.problem), figures);
  });
  return card("Link", runtime, body);
}

export function rigView(context) {
  const { controls } = context.status();
  return h("div.view.rig-view", [
    controls && bench(context, controls),
    h("div.rig-grid", [
      h("div.stack.diagnosis", grow(trainCard(context)), findingsCard(context)),
      new SpectrumCard(context).element,
      h("div.stack", grow(waveformCard(context)), linkCard(context)),
    ]),
  ]);
}
