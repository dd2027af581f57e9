// Builds elements. Strings only ever become text nodes, so no name or note can turn into markup.

/** `h("p.small.muted", { title: "…", onclick }, "text", child)`. Properties are optional; null is skipped. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(children.shift())) {
      if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
      else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
    }
  }
  element.classList.add(...classes.filter(Boolean));
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Wraps `render` so that it runs only when its arguments change. A rebuilt button would lose a click or the focus. */
export function whenChanged(render) {
  let previous;
  return (...values) => {
    const current = JSON.stringify(values);
    if (current === previous) return;
    previous = current;
    render(...values);
  };
}

export function card(title, tools, ...body) {
  return h("section.card", { "aria-label": title }, h("header", h("h2", title), tools), ...body);
}

/** Lets a card take the height that is left in its column. */
export function grow(element) {
  element.classList.add("grow");
  return element;
}

/** A heading that begins with "#" makes its column one of numbers. */
export function table(headings, rows) {
  const cell = (tag, column, content) => h(headings[column].startsWith("#") ? `${tag}.number` : tag, content);
  const head = h(
    "tr",
    headings.map((heading, column) => cell("th", column, heading.replace(/^#/, ""))),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      row.map((content, column) => cell("td", column, content)),
    ),
  );
  return h("div.scroll", h("table", h("thead", head), h("tbody", body)));
}

export function facts(pairs) {
  return h(
    "dl.facts",
    pairs.map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );
}
