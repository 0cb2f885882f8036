// Values as places along an axis, and as colours. The files' figures follow the same rules.

import { brief } from "./format.js";

const [LOG_FROM_RATIO, GUTTER] = [30, 0.14];

export function rangeOf(values) {
  const known = values.filter(Number.isFinite);
  return [known.reduce((a, b) => Math.min(a, b), Infinity), known.reduce((a, b) => Math.max(a, b), -Infinity)];
}

function roundTicks(low, high) {
  const rough = (high - low || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((times) => times * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step + 0)
    .map((tick) => [tick, brief(tick)]);
}

export function plainScale(values) {
  const places = values.map((value) => value ?? NaN);
  return { places, ticks: roundTicks(...rangeOf(places)) };
}

/** Logarithmic if they span that much. Gaps, and the zeros of a log, lie beside the axis. */
export function measuredScale(values) {
  const [least, most] = rangeOf(values.filter((value) => value > 0));
  const isLog = !values.some((value) => value < 0) && most > LOG_FROM_RATIO * least;
  const own = values.map((value) => (isLog ? (value > 0 ? Math.log10(value) : NaN) : value ?? NaN));
  const [low, high] = rangeOf(own);
  let ticks = roundTicks(low, high);
  if (isLog) {
    const powers = Array.from({ length: Math.floor(high) - Math.ceil(low) + 1 }, (_, k) => Math.ceil(low) + k);
    ticks = powers.filter((_, k) => k % Math.ceil(powers.length / 4) === 0).map((power) => [power, brief(10 ** power)]);
  }
  if (!own.some(Number.isNaN)) return { places: own, ticks, isLog };
  const beside = low - GUTTER * (high - low || 1);
  const kinds = [isLog && values.includes(0) && "0", values.includes(null) && "NA"].filter(Boolean);
  return {
    places: own.map((place) => (Number.isNaN(place) ? beside : place)),
    ticks: [[beside, kinds.join("/")], ...ticks.filter(([tick]) => tick - low > 0.04 * (high - low))],
    gutter: (beside + low) / 2,
    isLog,
  };
}

const byName = (a, b) => (a < b ? -1 : Number(a > b));

/** Month 2 comes before month 12. */
function byNumber(a, b) {
  const [ours, theirs] = [a, b].map((level) => {
    const found = level.match(/^(\D*?)((?:^-)?\d+(?:[.,]\d+)?)/);
    return found ? [found[1], Number(found[2].replace(",", "."))] : [level, -Infinity];
  });
  return byName(ours[0], theirs[0]) || byName(ours[1], theirs[1]) || byName(a, b);
}

/** The commonest, in the order of their names. */
export function levelsOf({ values }, most = Infinity) {
  const counts = new Map();
  for (const value of values) if (value != null) counts.set(String(value), (counts.get(String(value)) ?? 0) + 1);
  return [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a) || byName(a, b)).slice(0, most).sort(byNumber);
}

/** A number is its own place. A level's samples are spread a little, so that they show. */
export function columnScale(column) {
  if (column.kind === "numeric") return plainScale(column.values);
  const levels = levelsOf(column);
  const places = column.values.map((value, k) => {
    const at = value == null ? -1 : levels.indexOf(String(value));
    return at < 0 ? NaN : at + ((k * 0.618034) % 1 - 0.5) / 2;
  });
  return { places, ticks: levels.map((level, at) => [at, level]), range: [-0.5, levels.length - 0.5], ofLevels: true };
}

/** The colour at `share` of the way along these, which stand at `stops` or else evenly. */
export function mixed(colours, share, stops = colours.map((_, k) => k / (colours.length - 1))) {
  const high = Math.max(1, stops.findIndex((stop) => stop >= share));
  const part = (share - stops[high - 1]) / (stops[high] - stops[high - 1]);
  const [from, to] = [high - 1, high].map((k) => colours[k].match(/\w\w/g).map((hex) => parseInt(hex, 16)));
  return from.map((value, k) => Math.round(value + (to[k] - value) * part));
}

/** Each sample's colour by a metadata column, and the key to them. */
export function coloursOf(column, palette) {
  let [colourOf, key] = [null, null];
  if (column.kind === "numeric") {
    const [low, high] = rangeOf(column.values);
    colourOf = (value) => `rgb(${mixed(palette.numbers, (value - low) / (high - low || 1))})`;
    key = [low, (low + high) / 2, high].map((value) => ({ text: brief(value), colour: colourOf(value) }));
  } else {
    const levels = levelsOf(column, palette.categories.length);
    colourOf = (value) => palette.categories[levels.indexOf(String(value))];
    key = levels.map((level) => ({ text: level, colour: colourOf(level) }));
  }
  const colours = column.values.map((value) => (value == null ? null : colourOf(value)));
  if (!colours.every(Boolean)) key.push({ text: "other or missing", colour: palette.missing });
  return { colours: colours.map((colour) => colour ?? palette.missing), key };
}
