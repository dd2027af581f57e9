// Findings, each with its evidence and what to do about it.

import { h, table } from "../dom.js";
import { DASH, number, quantity, words } from "../format.js";
import { icon } from "../icons.js";

export function healthyRange(low, high) {
  if (!low && high != null) return `≤ ${number(high)}`;
  if (low == null) return DASH;
  return high == null ? `≥ ${number(low)}` : `${number(low)} to ${number(high)}`;
}

/** Such as "input, tooth 7". */
export const place = (item) =>
  [item.shaft, item.tooth && `tooth ${item.tooth}`, item.channel].filter(Boolean).join(", ");

export function evidenceTable(evidence) {
  if (!evidence.length) return null;
  const hasModel = evidence.some((item) => item.expected != null);
  const rows = evidence.map((item) => [
    h("span", { title: item.description }, item.title, item.channel && h("span.muted", ` ${item.channel}`)),
    h("strong", quantity(item.value, item.unit)),
    healthyRange(item.healthy_low, item.healthy_high),
    ...(hasModel ? [number(item.expected)] : []),
  ]);
  return table(["Evidence", "#Measured", "#Healthy", ...(hasModel ? ["#Model"] : [])], rows);
}

export function findingCard(finding) {
  return h(`article.finding.${finding.severity}`, [
    h("div.row", h("strong.row.toned", icon(finding.severity), words(finding.kind)), h("span", place(finding))),
    h("p.small", finding.message, " ", finding.advice),
    evidenceTable(finding.evidence),
  ]);
}
