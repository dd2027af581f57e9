// Numbers, units and times in words.

export const DASH = "–";

export function number(value, digits = 3) {
  if (!Number.isFinite(value)) return DASH;
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e6)) return value.toExponential(digits - 1).replace("e+", "e");
  return size >= 10 ** (digits - 1) || Number.isInteger(value) ? value.toFixed(0) : value.toPrecision(digits);
}

/** A value that rounds to zero has no sign. */
export const fixed = (value, decimals) =>
  Number.isFinite(value) ? Number(value.toFixed(decimals)).toFixed(decimals) : DASH;
export const count = (value) => value.toLocaleString("en");
export const unitName = (unit) => ({ "m/s2": "m/s²", "N m": "N·m", "N m/rad": "N·m/rad" })[unit] ?? unit ?? "";
export const axisUnit = (unit) => unitName(unit) || "raw units";

export function quantity(value, unit, digits = 3) {
  return Number.isFinite(value) ? `${number(value, digits)} ${unitName(unit)}`.trim() : DASH;
}

export function duration(seconds) {
  const units = [
    ["days", 86400, 2],
    ["h", 3600, 1.5],
    ["min", 60, 1.5],
    ["s", 1, 1],
    ["ms", 1e-3, 1],
    ["µs", 1e-6, 0],
  ];
  const [name, size] = units.find(([, size, least]) => Math.abs(seconds) >= size * least) ?? units[3];
  return seconds === 0 ? "0 s" : `${Number((seconds / size).toPrecision(3))} ${name}`;
}

/** "tooth_damage" and "broken-tooth" as "Tooth damage" and "Broken tooth". */
export function words(identifier) {
  const text = identifier.replace(/[_-]/g, " ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

const two = (value) => String(value).padStart(2, "0");

/** The local time of day, from Unix seconds. */
export function clock(seconds, decimals = 0) {
  const rounded = Number(seconds.toFixed(decimals));
  const time = new Date(Math.floor(rounded) * 1000);
  const fraction = (rounded % 1).toFixed(decimals).slice(1);
  return `${two(time.getHours())}:${two(time.getMinutes())}:${two(time.getSeconds())}${fraction}`;
}

export function day(seconds) {
  const time = new Date(seconds * 1000);
  return `${time.getFullYear()}-${two(time.getMonth() + 1)}-${two(time.getDate())}`;
}

export const moment = (ns) => `${day(ns / 1e9)} ${clock(Math.floor(ns / 1e9))}`;

/** Unix nanoseconds pass 2^53, so they go to the server as digits. */
export const nanoseconds = (seconds) => `${Math.max(0, Math.round(seconds * 1e6))}000`;
