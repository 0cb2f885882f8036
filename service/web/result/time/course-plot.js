// A module's or a pair's estimate at each time point, with its interval.

import { svg } from "../../dom.js";
import { brief, signed } from "../../format.js";
import { rangeOf } from "../scales.js";
import { drawing, timeLabels } from "./axis.js";

const [LEFT, TOP, BOTTOM] = [32, 24, 22];

/** @typedef {{time: string, value?: number | null, low?: number | null, high?: number | null}} Estimate */

/** @param {Estimate} estimate */
export const estimateText = ({ value, low, high }) =>
  value == null ? "no estimate" : signed(value) + (low == null ? "" : ` (${signed(low)} to ${signed(high)})`);

/** A whole number, from minus to plus which these fit. @param {Estimate[]} estimates */
export const endOf = (estimates) =>
  Math.ceil(Math.max(1, ...rangeOf([0, ...estimates.flatMap((own) => [own.value, own.low, own.high])]).map(Math.abs)));

/**
 * Only a course whose change has passed its test is in colour.
 * @param {Scope} scope @param {Estimate[]} course
 * @param {{name: string, changes: boolean, end?: number, height?: number}} look
 */
export function coursePlot(scope, course, { name, changes, end = endOf(course), height = 160 }) {
  const told = course.map((own) => `${own.time}: ${estimateText(own)}`);
  const bottom = height - BOTTOM;
  const up = (/** @type {number} */ value) => TOP + ((bottom - TOP) * (end - value)) / (2 * end);
  return drawing(scope, `${name}. ${told.join("; ")}`, height, (width) => {
    const across = (/** @type {number} */ k) => LEFT + ((width - LEFT) * (k + 0.5)) / course.length;
    // The line breaks where there is no estimate.
    const line = course.map(({ value }, k) =>
      value == null ? "" : `${course[k - 1]?.value == null ? "M" : "L"}${across(k)} ${up(value)}`,
    );
    const times = course.map(({ time }) => time);
    return [
      svg("text", { x: LEFT, y: 13, class: "tick" }, name),
      [-1, -0.5, 0, 0.5, 1].map((share) => [
        svg("path", { d: `M${LEFT} ${up(share * end)}H${width}`, class: share ? "grid" : "axis" }),
        svg("text", { x: LEFT - 5, y: up(share * end) + 4, "text-anchor": "end", class: "tick" }, brief(share * end)),
      ]),
      timeLabels(times, across, bottom, width),
      svg(
        "g",
        { class: changes ? "course changing" : "course" },
        svg("path", { d: line.join("") }),
        course.map(({ value, low, high }, k) => [
          low != null && high != null && svg("path", { d: `M${across(k)} ${up(low)}V${up(high)}`, class: "interval" }),
          value != null && svg("circle", { cx: across(k), cy: up(value), r: 3 }, svg("title", {}, told[k])),
        ]),
      ),
    ];
  });
}
