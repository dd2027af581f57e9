// What a view of one rig is given. Whatever it starts through here ends when the view is left.

import { live } from "./live.js";
import { attempt } from "./parts/inputs.js";

export function viewContext(api, rig, query, signal) {
  const status = () => live.rigs.find(({ name }) => name === rig.name);

  /** Calls `listener` now, and with each newer status. A pause does not hold these back: an alarm must be seen. */
  function onStatus(listener) {
    const tell = () => status() && listener(status());
    live.on("status", tell, signal);
    tell();
  }

  /** Runs `work` now and then again, one run at a time, while the page is live and in sight. */
  async function every(milliseconds, work) {
    await attempt(work);
    while (!signal.aborted) {
      await new Promise((resolve) => setTimeout(resolve, milliseconds));
      if (!signal.aborted && live.connected && !live.paused && !document.hidden) await attempt(work);
    }
  }

  /** Runs `work` now, and whenever `pick(status)` has changed. */
  function whenNew(pick, work) {
    let seen;
    live.on("lost", () => (seen = undefined), signal); // the work may have failed with the connection
    every(200, () => {
      const current = JSON.stringify(pick(status()) ?? null);
      if (current === seen) return;
      seen = current;
      return work();
    });
  }

  return { api, rig, query, signal, status, onStatus, every, whenNew };
}
