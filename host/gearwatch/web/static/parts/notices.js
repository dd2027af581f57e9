// The strip that says when the page is not showing the present.

import { fill, h, whenChanged } from "../dom.js";
import { clock } from "../format.js";
import { icon } from "../icons.js";
import { live } from "../live.js";

export function notices() {
  const element = h("div.notices", { role: "status" });
  const show = whenChanged((connected, paused) => {
    const since = live.heardAt === null ? "" : ` What you see is from ${clock(live.heardAt / 1000)}.`;
    if (!connected) fill(element, h("p.notice", icon("away"), `No connection to gearwatch.${since} Reconnecting…`));
    else
      fill(
        element,
        paused && h("p.notice", icon("pause"), "The charts are paused. Recording and alarms go on. Press P to resume."),
      );
  });
  for (const name of ["status", "pause"]) live.on(name, () => show(live.connected, live.paused));
  return element;
}
