// Line icons on a grid of 24. Each state of a rig has its own outline, so that colour is never the only sign.

const CIRCLE = "M12 2a10 10 0 1 0 0 20a10 10 0 1 0 0-20";
const PATHS = {
  well: `${CIRCLE}M7.5 12.3l3 3l6-6.3`,
  warning: "M12 2.8L22.5 21h-21zM12 9.5v5M12 17.7v.1",
  alarm: "M8 2h8l6 6v8l-6 6h-8l-6-6v-8zM12 7v6.5M12 17v.1",
  learning: "M6 2.5h12M6 21.5h12M7.5 2.5v4l9 11v4M16.5 2.5v4l-9 11v4",
  unknown: `${CIRCLE}M9 9.3a3 3 0 1 1 4.4 2.6c-.9.5-1.4 1-1.4 2M12 17.3v.1`,
  away: `${CIRCLE}M5 19L19 5`,
  waiting: `${CIRCLE}M9.5 8.5v7M14.5 8.5v7`,
  info: `${CIRCLE}M12 11v6M12 7.3v.1`,
  pause: "M8 5v14M16 5v14",
  play: "M7 4.5l12 7.5l-12 7.5z",
  theme: "M20 14.5A8.5 8.5 0 1 1 9.5 4a7 7 0 0 0 10.5 10.5z",
  download: "M12 3v12M7 10.5l5 5l5-5M4 20.5h16",
  check: "M4.5 12.5l5 5l10-11",
  close: "M6 6l12 12M18 6L6 18",
  plus: "M12 5v14M5 12h14",
  minus: "M5 12h14",
  fit: "M3 5v14M21 5v14M7 12h10M9.5 9l-3 3l3 3M14.5 9l3 3l-3 3",
  bolt: "M13 2L4.5 13.5H11L10 22l9.5-12H13z",
  record: "M12 6a6 6 0 1 0 0 12a6 6 0 1 0 0-12",
  photo: "M3 7h4l2-3h6l2 3h4v13H3zM12 9.5a3.5 3.5 0 1 0 0 7a3.5 3.5 0 1 0 0-7",
  keys: "M2 6h20v12H2zM6 10v.1M10 10v.1M14 10v.1M18 10v.1M7.5 14.5h9",
};

export function icon(name) {
  const namespace = "http://www.w3.org/2000/svg";
  const svg = document.createElementNS(namespace, "svg");
  svg.setAttribute("class", "icon");
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(namespace, "path")).setAttribute("d", PATHS[name]);
  return svg;
}
