// Where there is nothing to draw, the page says why, and what to do.

import { h } from "../dom.js";
import { icon } from "../icons.js";

/** The daemon's sentences put a command between backticks. */
const withCode = (text) => text.split("`").map((part, index) => (index % 2 ? h("code", part) : part));

export function empty(title, advice, { symbol = "info", action = null } = {}) {
  return h("div.empty", icon(symbol), h("strong", title), advice && h("p", withCode(advice)), action);
}

/** A place that holds either its content or the reason that there is none. */
export class Slot {
  #reason = h("div.empty", "Loading…");
  #said = "";

  constructor(...content) {
    this.content = h("div.slot", { hidden: true }, content);
    this.element = h("div.slot", this.content, this.#reason);
  }

  reveal() {
    this.content.hidden = false;
    this.#reason.hidden = true;
  }

  explain(title, advice, options) {
    if (this.#said !== title + advice) {
      this.#said = title + advice;
      const reason = empty(title, advice, options);
      this.#reason.replaceWith(reason);
      this.#reason = reason;
    }
    this.content.hidden = true;
    this.#reason.hidden = false;
  }
}
