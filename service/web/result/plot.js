// One panel of samples, as SVG.

import { svg } from "../dom.js";
import { distinct, short } from "../labels.js";
import { rangeOf } from "./scales.js";

const [LEFT, RIGHT, TOP, BOTTOM, LETTER, LEAST_LEVEL_ROOM, LONGEST_LEVEL] = [76, 10, 8, 42, 6.6, 10, 20];
export const INK = "#1c2430";

/** @typedef {{colour: string, isSecond?: boolean, hollow?: boolean, subject?: string | null, about?: string}} Look */
/** @typedef {Look & {x: number, y: number}} Point */

/**
 * The second of two groups has triangles.
 * @param {number} x @param {number} y @param {number} size @param {Look} look @param {Child[]} children
 */
export function mark(x, y, size, { colour, isSecond, hollow }, ...children) {
  const look = { stroke: colour, fill: colour, "fill-opacity": hollow ? 0 : 0.75 };
  return isSecond
    ? svg("path", { d: `M${x} ${y - 1.3 * size}l${1.2 * size} ${2.1 * size}h${-2.4 * size}z`, ...look }, children)
    : svg("circle", { cx: x, cy: y, r: size, ...look }, children);
}

/** @param {Panel} panel @param {Look[]} looks @param {number} width @param {string[]} inks Of each group's line. */
export function plot({ title, x, y, names, fitted, curve }, looks, width, inks) {
  /** @param {Scale} scale @param {number} from @param {number} to @returns {(place: number) => number} */
  const placing = (scale, from, to) => {
    const [low, high] = scale.range ?? rangeOf(scale.places);
    const margin = 0.05 * (high - low || 1);
    return (place) => Math.round(10 * (from + ((to - from) * (place - low + margin)) / (high - low + 2 * margin))) / 10;
  };
  const right = width - RIGHT;
  // Levels that do not fit side by side are written upright; too many for that are left to the pointer.
  const room = (right - LEFT) / x.ticks.length;
  const ticks = room < LEAST_LEVEL_ROOM ? [] : x.ticks;
  const labels = distinct(
    ticks.map(([, words]) => words),
    Math.max(LONGEST_LEVEL, Math.floor(room / LETTER)),
  );
  const longest = x.ofLevels ? Math.max(0, ...labels.map((words) => words.length)) * LETTER : 0;
  const upright = longest > room ? Math.min(longest, LONGEST_LEVEL * LETTER) : 0;
  const height = Math.round(Math.min(400, Math.max(250, 0.78 * width)) + Math.max(upright - 14, 0));
  const bottom = height - BOTTOM - Math.max(upright - 14, 0);
  const [across, up] = [placing(x, LEFT, right), placing(y, bottom, TOP)];
  const points = looks
    .map((look, k) => ({ ...look, x: across(x.places[k]), y: up(y.places[k]) }))
    .filter((point) => Number.isFinite(point.x + point.y));
  const size = Math.max(2, Math.min(4, 45 / Math.sqrt(points.length)));
  /** @param {Attributes} attributes @param {string} words */
  const text = (attributes, words) => svg("text", { "text-anchor": "middle", ...attributes }, words);
  /** @param {Scale} scale @param {string} name @param {number} pixels */
  const named = ({ isLog }, name, pixels) =>
    short(name, Math.floor(pixels / LETTER) - (isLog ? 6 : 0)) + (isLog ? " (log)" : "");
  const lines =
    fitted &&
    [false, true].map((isSecond, k) =>
      fittedLine(
        points.filter((point) => point.isSecond === isSecond),
        inks[k],
        k,
      ),
    );
  return svg(
    "svg",
    { class: "plot", width, height, role: "img", "aria-label": `${title}: ${names[1]} against ${names[0]}` },
    y.ticks.map(([tick, words]) => [
      svg("path", { d: `M${LEFT} ${up(tick)}H${right}`, class: "grid" }),
      text({ x: LEFT - 5, y: up(tick) + 4, "text-anchor": "end", class: "tick" }, words),
    ]),
    ticks.map(([tick], k) => [
      svg("path", { d: `M${across(tick)} ${bottom}v4`, class: "axis" }),
      text(
        upright
          ? {
              transform: `translate(${across(tick) + 4} ${bottom + 7}) rotate(-90)`,
              "text-anchor": "end",
              class: "tick",
            }
          : { x: across(tick), y: bottom + 16, class: "tick" },
        labels[k],
      ),
    ]),
    svg("path", { d: `M${LEFT} ${TOP}V${bottom}H${right}`, class: "axis" }),
    x.gutter != null && svg("path", { d: `M${across(x.gutter)} ${TOP}V${bottom}`, class: "axis gutter" }),
    y.gutter != null && svg("path", { d: `M${LEFT} ${up(y.gutter)}H${right}`, class: "axis gutter" }),
    text({ x: (LEFT + right) / 2, y: height - 6 }, named(x, names[0], right - LEFT)),
    text({ transform: `translate(12 ${(TOP + bottom) / 2}) rotate(-90)` }, named(y, names[1], bottom - TOP)),
    !x.ofLevels && spokes(points),
    svg(
      "g",
      { class: "points" },
      points.map((point) => {
        const shape = mark(point.x, point.y, size, point, svg("title", {}, point.about));
        if (point.subject != null) shape.dataset.subject = point.subject;
        return shape;
      }),
    ),
    lines,
    curve &&
      svg("path", { d: `M${curve.map(([a, b]) => `${across(a)} ${up(b)}`).join("L")}`, stroke: INK, class: "fitted" }),
  );
}

/** @template {string} Axis @param {Record<Axis, number>[]} points @param {Axis} axis */
const meanOf = (points, axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length;

/** @param {Point[]} points @param {string} stroke @param {number} group */
function fittedLine(points, stroke, group) {
  const [[low, high], x, y] = [rangeOf(points.map((point) => point.x)), meanOf(points, "x"), meanOf(points, "y")];
  if (!(high > low)) return null;
  const moments = points.map((point) => ({ xy: (point.x - x) * (point.y - y), xx: (point.x - x) ** 2 }));
  const at = (/** @type {number} */ place) =>
    `${place} ${y + (meanOf(moments, "xy") / meanOf(moments, "xx")) * (place - x)}`;
  return svg("path", { d: `M${at(low)}L${at(high)}`, stroke, class: `fitted group${group}` });
}

/** A subject's samples are joined to their centre, unless all were moved to the same one. @param {Point[]} points */
function spokes(points) {
  const subjects = new Map(points.map(({ subject }) => [subject, /** @type {Point[]} */ ([])]));
  for (const point of points) subjects.get(point.subject)?.push(point);
  const centres = [...subjects.values()].map((own) => [meanOf(own, "x"), meanOf(own, "y")]);
  if (centres.every(([x, y]) => Math.hypot(x - centres[0][0], y - centres[0][1]) < 1)) return null;
  return [...subjects].map(([subject, own], k) =>
    svg("path", {
      d: own.map(({ x, y }) => `M${centres[k].join(" ")}L${x} ${y}`).join(""),
      class: "spoke",
      "data-subject": subject,
    }),
  );
}
