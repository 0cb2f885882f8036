// Values as places along an axis, and as colours. The files' figures follow the same rules.

import { brief } from "../format.js";

const [LOG_FROM_RATIO, GUTTER] = [30, 0.14];

/** @param {unknown[]} values */
export function rangeOf(values) {
  const known = /** @type {number[]} */ (values.filter(Number.isFinite));
  return [known.reduce((a, b) => Math.min(a, b), Infinity), known.reduce((a, b) => Math.max(a, b), -Infinity)];
}

/** @param {number} low @param {number} high @returns {Scale["ticks"]} */
function roundTicks(low, high) {
  const rough = (high - low || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((times) => times * power >= rough) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step + 0).map((tick) => [
    tick,
    brief(tick),
  ]);
}

/** @param {(number | string | null)[]} values @returns {Scale} */
export function plainScale(values) {
  const places = values.map((value) => Number(value ?? NaN));
  const [low, high] = rangeOf(places);
  return { places, ticks: roundTicks(low, high) };
}

/**
 * Logarithmic if they span that much. Gaps, and the zeros of a log, lie beside the axis.
 * @param {(number | null)[]} measured @returns {Scale}
 */
export function measuredScale(measured) {
  const values = measured.map((value) => value ?? NaN);
  const [least, most] = rangeOf(values.filter((value) => value > 0));
  const isLog = !values.some((value) => value < 0) && most > LOG_FROM_RATIO * least;
  const own = values.map((value) => (isLog ? (value > 0 ? Math.log10(value) : NaN) : value));
  const [low, high] = rangeOf(own);
  let ticks = roundTicks(low, high);
  if (isLog) {
    const powers = Array.from({ length: Math.floor(high) - Math.ceil(low) + 1 }, (_, k) => Math.ceil(low) + k);
    ticks = powers.filter((_, k) => k % Math.ceil(powers.length / 4) === 0).map((power) => [power, brief(10 ** power)]);
  }
  if (!own.some(Number.isNaN)) return { places: own, ticks, isLog };
  const beside = low - GUTTER * (high - low || 1);
  const kinds = [isLog && values.includes(0) && "0", measured.includes(null) && "NA"].filter(Boolean);
  return {
    places: own.map((place) => (Number.isNaN(place) ? beside : place)),
    ticks: [[beside, kinds.join("/")], ...ticks.filter(([tick]) => tick - low > 0.04 * (high - low))],
    gutter: (beside + low) / 2,
    isLog,
  };
}

/** @param {string | number} a @param {string | number} b */
const byName = (a, b) => (a < b ? -1 : Number(a > b));

/** Month 2 comes before month 12. @param {string} a @param {string} b */
function byNumber(a, b) {
  const [ours, theirs] = [a, b].map((level) => {
    const found = level.match(/^(\D*?)((?:^-)?\d+(?:[.,]\d+)?)/);
    return found ? [found[1], Number(found[2].replace(",", "."))] : [level, -Infinity];
  });
  return byName(ours[0], theirs[0]) || byName(ours[1], theirs[1]) || byName(a, b);
}

/** @param {Api["SampleColumn"]} column */
export const levelsOf = ({ values }) =>
  [...new Set(values.filter((value) => value != null).map(String))].sort(byNumber);

/**
 * A number is its own place. A level's samples are spread a little, so that they show.
 * @param {Api["SampleColumn"]} column @returns {Scale}
 */
export function columnScale(column) {
  if (column.kind === "numeric") return plainScale(column.values);
  const levels = levelsOf(column);
  const places = column.values.map((value, k) => {
    const at = value == null ? -1 : levels.indexOf(String(value));
    return at < 0 ? NaN : at + (((k * 0.618034) % 1) - 0.5) / 2;
  });
  return { places, ticks: levels.map((level, at) => [at, level]), range: [-0.5, levels.length - 0.5], ofLevels: true };
}

/**
 * The colour at `share` of the way along these, which stand at `stops` or else evenly.
 * @param {string[]} colours @param {number} share
 */
export function mixed(colours, share, stops = colours.map((_, k) => k / (colours.length - 1))) {
  const high = Math.max(
    1,
    stops.findIndex((stop) => stop >= share),
  );
  const part = (share - stops[high - 1]) / (stops[high] - stops[high - 1]);
  const [from, to] = [high - 1, high].map((k) => [1, 3, 5].map((at) => parseInt(colours[k].slice(at, at + 2), 16)));
  return from.map((value, k) => Math.round(value + (to[k] - value) * part));
}

/**
 * Each sample's colour by a metadata column, and the key to them.
 * @param {Api["SampleColumn"]} column @param {Api["Palette"]} palette
 */
export function coloursOf(column, { numbers, categories, missing }) {
  const [levels, [low, high], isNumeric] = [levelsOf(column), rangeOf(column.values), column.kind === "numeric"];
  const places = new Map(levels.map((level, at) => [level, at]));
  const colourOf = (/** @type {string | number} */ value) =>
    isNumeric
      ? `rgb(${mixed(numbers, (Number(value) - low) / (high - low || 1))})`
      : categories[Number(places.get(String(value))) % categories.length];
  const key = isNumeric
    ? [low, (low + high) / 2, high].map((value) => ({ text: brief(value), colour: colourOf(value) }))
    : levels.length > categories.length
      ? [{ text: `${levels.length} levels, so colours repeat`, colour: "none" }]
      : levels.map((level) => ({ text: level, colour: colourOf(level) }));
  if (column.values.includes(null)) key.push({ text: "missing", colour: missing });
  return { colours: column.values.map((value) => (value == null ? missing : colourOf(value))), key };
}
