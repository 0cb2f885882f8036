// Panels of samples, coloured by a metadata column that the reader chooses.

import { field, fill, h, onWidth, select, svg } from "./dom.js";
import { coloursOf, levelsOf, rangeOf } from "./scales.js";

const [LEFT, RIGHT, TOP, BOTTOM, LETTER, GAP, LEAST_WIDTH, LEAST_LEVEL_ROOM] = [66, 10, 8, 42, 6.6, 20, 270, 10];
const [INK, MUTED] = ["#1c2430", "#566170"];

const shortened = (text, pixels) => {
  const [most, letters] = [Math.max(3, Math.floor(pixels / LETTER)), [...text]];
  const tail = Math.floor(most / 3);
  return letters.length <= most ? text : `${letters.slice(0, most - tail - 1).join("")}…${letters.slice(-tail).join("")}`;
};

/** The second of two groups has triangles. */
function mark(x, y, size, { colour, isSecond, hollow }, ...children) {
  const look = { stroke: colour, fill: colour, "fill-opacity": hollow ? 0 : 0.75 };
  return isSecond
    ? svg("path", { d: `M${x} ${y - 1.3 * size}l${1.2 * size} ${2.1 * size}h${-2.4 * size}z`, ...look }, children)
    : svg("circle", { cx: x, cy: y, r: size, ...look }, children);
}

/**
 * `view` has the samples, groups and metadata. `panelsOf(column)` gives each panel's title, scales and
 * axis names. `isHollow` and `describe` take a sample.
 */
export function samplePlots({ view, palette, signal, panelsOf, isHollow = () => false, describe, first, onChange }) {
  const { samples, groups } = view;
  const metadata = view.metadata.filter((column) => levelsOf(column, 2).length > 1);
  const menu = select([["", groups.length ? "The groups" : "Nothing"], ...metadata.map(({ name }, k) => [k, name])]);
  if (metadata.some(({ name }) => name === first)) menu.value = metadata.findIndex(({ name }) => name === first);
  const [panels, key] = [h("div", { class: "panels" }), h("div", { class: "key" })];
  const hasSubjects = samples[0].subject != null;
  const chosen = () => metadata[menu.value];

  function draw() {
    const column = chosen();
    const coloured = column && coloursOf(column, palette);
    const looks = samples.map((sample, k) => {
      const isSecond = sample.group != null && sample.group === groups[1];
      const facts = [sample.sample, sample.subject, sample.group, describe(sample), column && `${column.name}: ${column.values[k] ?? "missing"}`];
      return {
        isSecond, subject: sample.subject, hollow: isHollow(sample), about: facts.filter(Boolean).join("\n"),
        colour: coloured?.colours[k] ?? palette.categories[Number(isSecond)],
      };
    });
    const all = panelsOf(column);
    const across = Math.max(1, Math.min(Math.max(all.length, 2), Math.floor((panels.clientWidth + GAP) / (LEAST_WIDTH + GAP))));
    const width = Math.floor((panels.clientWidth - GAP * (across - 1)) / across);
    const inks = groups.length && !column ? palette.categories : [INK, INK];
    fill(panels, all.map((panel) => h("figure", {}, h("figcaption", {}, panel.title), plot(panel, looks, width, inks))));
    for (const figure of panels.children) figure.style.width = `${width}px`;
    const entry = (text, shape, width = 14) => h("span", {}, svg("svg", { width, height: 14, "aria-hidden": "true" }, shape), text);
    fill(key,
      groups.map((group, k) => entry(group, [
        svg("path", { d: "M0 7H30", stroke: inks[k], class: `fitted group${k}` }), mark(15, 7, 4, { colour: inks[k], isSecond: k > 0 }),
      ], 30)),
      coloured && [h("strong", {}, column.name), coloured.key.map((each) => entry(each.text, mark(7, 7, 4, each)))],
      looks.some((look) => look.hollow) && entry("Zero or missing in either", mark(7, 7, 4, { colour: MUTED, hollow: true })),
      hasSubjects && entry("One subject: point at a sample", svg("path", { d: "M0 11L14 3", class: "spoke" })));
  }

  function highlight({ target }) {
    const { subject } = target.dataset;
    for (const each of panels.querySelectorAll("[data-subject]")) {
      each.classList.toggle("dimmed", subject != null && each.dataset.subject !== subject);
    }
  }

  if (hasSubjects) for (const name of ["pointerover", "pointerleave"]) panels.addEventListener(name, highlight);
  menu.addEventListener("change", () => (draw(), onChange(chosen()?.name)));
  onWidth(panels, signal, draw);
  return {
    element: h("div", {}, metadata.length > 0 && h("div", { class: "columns caption" }, field("Colour by", menu)), panels, key),
    chosen: () => chosen()?.name,
  };
}

function plot({ title, x, y, names, fitted, curve }, looks, width, inks) {
  const height = Math.round(Math.min(400, Math.max(250, 0.78 * width)));
  const placing = (scale, from, to) => {
    const [low, high] = scale.range ?? rangeOf(scale.places);
    const margin = 0.05 * (high - low || 1);
    return (place) => Math.round(10 * (from + ((to - from) * (place - low + margin)) / (high - low + 2 * margin))) / 10;
  };
  const right = width - RIGHT;
  // Levels that do not fit side by side are written upright; too many for that are left to the pointer.
  const room = (right - LEFT) / x.ticks.length;
  const longest = x.ofLevels ? Math.max(...x.ticks.slice(0, 99).map(([, words]) => words.length)) * LETTER : 0;
  const upright = longest > room && room >= LEAST_LEVEL_ROOM ? Math.min(longest, 70) : 0;
  const bottom = height - BOTTOM - Math.max(upright - 14, 0);
  const [across, up] = [placing(x, LEFT, right), placing(y, bottom, TOP)];
  const points = looks.map((look, k) => ({ ...look, x: across(x.places[k]), y: up(y.places[k]) }))
    .filter((point) => Number.isFinite(point.x + point.y));
  const size = Math.max(2, Math.min(4, 45 / Math.sqrt(points.length)));
  const text = (attributes, words) => svg("text", { "text-anchor": "middle", ...attributes }, words);
  const named = (scale, name, room) => (scale.isLog ? `${shortened(name, room - 6 * LETTER)} (log)` : shortened(name, room));
  const lines = fitted && [false, true].map((isSecond, k) =>
    fittedLine(points.filter((point) => point.isSecond === isSecond), inks[k], k));
  return svg("svg", { class: "plot", width, height, role: "img", "aria-label": `${title}: ${names[1]} against ${names[0]}` },
    y.ticks.map(([tick, words]) => [
      svg("path", { d: `M${LEFT} ${up(tick)}H${right}`, class: "grid" }),
      text({ x: LEFT - 5, y: up(tick) + 4, "text-anchor": "end", class: "tick" }, words)]),
    room >= LEAST_LEVEL_ROOM && x.ticks.map(([tick, words]) => [
      svg("path", { d: `M${across(tick)} ${bottom}v4`, class: "axis" }),
      text(upright
        ? { transform: `translate(${across(tick) + 4} ${bottom + 7}) rotate(-90)`, "text-anchor": "end", class: "tick" }
        : { x: across(tick), y: bottom + 16, class: "tick" }, upright ? shortened(words, upright + 1) : words)]),
    svg("path", { d: `M${LEFT} ${TOP}V${bottom}H${right}`, class: "axis" }),
    x.gutter != null && svg("path", { d: `M${across(x.gutter)} ${TOP}V${bottom}`, class: "axis gutter" }),
    y.gutter != null && svg("path", { d: `M${LEFT} ${up(y.gutter)}H${right}`, class: "axis gutter" }),
    text({ x: (LEFT + right) / 2, y: height - 6 }, named(x, names[0], right - LEFT)),
    text({ transform: `translate(12 ${(TOP + bottom) / 2}) rotate(-90)` }, named(y, names[1], bottom - TOP)),
    !x.ofLevels && spokes(points),
    svg("g", { class: "points" }, points.map((point) => {
      const shape = mark(point.x, point.y, size, point, svg("title", {}, point.about));
      if (point.subject != null) shape.dataset.subject = point.subject;
      return shape;
    })),
    lines,
    curve && svg("path", { d: `M${curve.map(([a, b]) => `${across(a)} ${up(b)}`).join("L")}`, stroke: INK, class: "fitted" }));
}

const meanOf = (points, axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length;

function fittedLine(points, stroke, group) {
  const [[low, high], x, y] = [rangeOf(points.map((point) => point.x)), meanOf(points, "x"), meanOf(points, "y")];
  if (!(high > low)) return null;
  const moments = points.map((point) => ({ xy: (point.x - x) * (point.y - y), xx: (point.x - x) ** 2 }));
  const at = (place) => `${place} ${y + (meanOf(moments, "xy") / meanOf(moments, "xx")) * (place - x)}`;
  return svg("path", { d: `M${at(low)}L${at(high)}`, stroke, class: `fitted group${group}` });
}

/** A subject's samples are joined to their centre, unless all were moved to the same one. */
function spokes(points) {
  const subjects = new Map(points.map(({ subject }) => [subject, []]));
  for (const point of points) subjects.get(point.subject).push(point);
  const centres = [...subjects.values()].map((own) => [meanOf(own, "x"), meanOf(own, "y")]);
  if (centres.every(([x, y]) => Math.hypot(x - centres[0][0], y - centres[0][1]) < 1)) return null;
  return [...subjects].map(([subject, own], k) =>
    svg("path", { d: own.map(({ x, y }) => `M${centres[k].join(" ")}L${x} ${y}`).join(""), class: "spoke", "data-subject": subject }));
}
