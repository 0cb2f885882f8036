// What the drawings over time share: their size, and the time points along the foot.

import { fill, h, onWidth, svg } from "../../dom.js";
import { distinct } from "../../labels.js";

const [LETTER, LABEL_GAP] = [6.2, 10];

/** A drawing's title. @param {Result} result @param {string} what */
export const byTime = ({ job }, what) => `${what}, by ${job.options.time ?? "time"}`;

/**
 * It has its height before it is drawn, so that nothing moves.
 * @param {Scope} scope @param {string} label @param {number} height @param {(width: number) => Child} draw
 */
export function drawing({ signal }, label, height, draw) {
  const frame = h("div", { class: "drawing" });
  frame.style.height = `${height}px`;
  onWidth(frame, signal, () => {
    const width = frame.clientWidth;
    fill(frame, svg("svg", { class: "plot", width, height, role: "img", "aria-label": label }, draw(width)));
  });
  return frame;
}

/**
 * As many labels as fit, evenly from the first.
 * @param {string[]} times @param {(k: number) => number} placeOf @param {number} y @param {number} width
 */
export function timeLabels(times, placeOf, y, width) {
  const labels = distinct(times, Math.floor(width / 2 / LETTER) - 2);
  const halves = labels.map((label) => (label.length * LETTER) / 2);
  const within = (/** @type {number} */ k) => Math.max(halves[k], Math.min(width - halves[k], placeOf(k)));
  const room = (/** @type {number} */ a, /** @type {number} */ b) => within(b) - halves[b] - within(a) - halves[a];
  const shownBy = (/** @type {number} */ step) => [...times.keys()].filter((k) => k % step === 0);
  const fits = (/** @type {number[]} */ shown) =>
    shown.slice(1).every((k, before) => room(shown[before], k) >= LABEL_GAP);
  const shown = times.map((_, k) => shownBy(k + 1)).find(fits) ?? [];
  return shown.map((k) => [
    svg("path", { d: `M${placeOf(k)} ${y}v4`, class: "axis" }),
    svg("text", { x: within(k), y: y + 16, "text-anchor": "middle", class: "tick" }, labels[k]),
  ]);
}
