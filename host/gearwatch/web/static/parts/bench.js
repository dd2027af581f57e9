// The controls of a simulated rig: speed, load and faults.

import { fill, h, setText, whenChanged } from "../dom.js";
import { words } from "../format.js";
import { icon } from "../icons.js";
import { place } from "./findings.js";
import { attempt, button, iconButton, inline, named, select } from "./inputs.js";
import { learntSetting } from "./learning.js";
import { toast } from "./toast.js";

const USUAL_TOOTH = 7;

function slider(label, unit, [min, max], onSet) {
  const output = h("output");
  const input = h("input", { type: "range", min, max, step: 0.5, "aria-label": label });
  const show = () => setText(output, `${input.value} ${unit}`);
  input.addEventListener("input", show);
  input.addEventListener("change", () => attempt(() => onSet(Number(input.value))));
  const follow = (value) => {
    if (input.matches(":active, :focus")) return;
    input.value = value;
    show();
  };
  return { element: inline(label, input, output), follow };
}

/** Where the gears are not judged a fault would go unseen, so the rig is first driven back to where they are. */
async function driveToLearnt(api, status) {
  const setting = status.health === null && learntSetting(status);
  if (!setting) return;
  await api.send("PATCH", "controls", setting);
  toast(`The rig goes to ${setting.speed_hz} Hz and ${setting.load_nm} N·m, where its baseline was learnt.`);
}

function faultPicker({ api, rig, status: newest }, kinds) {
  const tooth = h("input", { type: "number", min: 1, value: USUAL_TOOTH, "aria-label": "Tooth" });
  const toothField = inline("Tooth", tooth);
  const shaft = select("Shaft", named(rig.shafts), rig.shaft);
  const showFields = () => {
    toothField.hidden = !kind.value.includes("tooth");
    shaft.hidden = kind.value.startsWith("sensor");
  };
  const kind = select(
    "Fault",
    kinds.map((name) => [name, words(name)]),
    "broken-tooth",
    showFields,
  );
  showFields();
  const inject = async () => {
    await api.send("POST", "controls/faults", {
      kind: kind.value,
      shaft: shaft.hidden ? null : shaft.value,
      tooth: toothField.hidden ? null : Number(tooth.value),
    });
    await driveToLearnt(api, newest());
  };
  const go = button([icon("bolt"), "Inject fault"], inject, "primary");
  return { element: h("div.row", kind, shaft, toothField, go), go };
}

export function bench(context, controls) {
  const { api, onStatus } = context;
  const speed = slider("Speed", "Hz", controls.speed_range_hz, (value) =>
    api.send("PATCH", "controls", { speed_hz: value }),
  );
  const load = slider("Load", "N·m", controls.load_range_nm, (value) =>
    api.send("PATCH", "controls", { load_nm: value }),
  );
  const picker = faultPicker(context, controls.fault_kinds);
  const present = h("div.row");
  const chip = (fault) => {
    const repair = () => api.send("DELETE", "controls/faults", undefined, { kind: fault.kind });
    const text = [words(fault.kind), place(fault)].filter(Boolean).join(": ");
    return h("span.badge.neutral", icon("bolt"), text, iconButton("close", `Repair: ${text}`, repair, "bare"));
  };
  const showFaults = whenChanged((faults, isLearning) => {
    const hint = isLearning ? "Let it learn the healthy rig first." : "Break a tooth, and watch it get caught.";
    fill(present, faults.length ? faults.map(chip) : h("span.muted.small", hint));
    picker.go.disabled = isLearning;
  });
  onStatus((status) => {
    speed.follow(status.controls.speed_hz);
    load.follow(status.controls.load_nm);
    showFaults(
      status.controls.faults.map(({ severity, ...fault }) => fault),
      status.learning !== null,
    );
  });
  const parts = [h("h2", "Simulated rig"), speed.element, load.element, picker.element, present];
  return h("section.card.bench", { "aria-label": "Simulated rig" }, parts);
}
