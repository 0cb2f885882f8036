// One table's dynamic clusters at each time point, and the features that flow between them.

import { svg } from "../../dom.js";
import { percent, whole } from "../../format.js";
import { drawing, timeLabels } from "./axis.js";

const [MARGIN, BOTTOM, GAP, BAR, LEAST_LABELLED] = [22, 22, 6, 6, 4];

/** @param {Api["Flow"][]} flows */
const sizeOf = (flows) => flows.reduce((sum, { size }) => sum + size, 0);

/**
 * A flow between two clusters is parted into the moves that pass their test, and the rest.
 * @param {Api["Dynamics"]} dynamics @param {Side} side
 */
const ribbonsOf = ({ flows, moves }, side) =>
  flows
    .filter((flow) => flow.side === side)
    .flatMap((flow) => {
      const same = moves.filter(
        (move) => move.side === side && move.time === flow.time && move.from === flow.from && move.to === flow.to,
      );
      const size = Math.min(same.length, flow.size);
      return [
        { ...flow, size, kind: "moved" },
        { ...flow, size: flow.size - size, kind: flow.from === flow.to ? "stayed" : "unsure" },
      ];
    })
    .filter(({ size }) => size > 0);

/**
 * It needs two time points.
 * @param {Result} result @param {Scope} scope @param {Api["Dynamics"]} dynamics @param {Side} side
 */
export function alluvial(result, scope, dynamics, side) {
  const { times, alpha } = dynamics;
  const ribbons = ribbonsOf(dynamics, side);
  const clusters = Array.from({ length: dynamics[`${side}_clusters`] }, (_, k) => k + 1);
  const steps = times.slice(1).map((time) => ribbons.filter((own) => own.time === time));
  const sizes = times.map((_, t) =>
    clusters.map((cluster) => sizeOf(steps[Math.max(t - 1, 0)].filter((own) => own[t ? "to" : "from"] === cluster))),
  );
  // Each cluster has a lane as wide as it ever gets, so that only a move makes a ribbon bend.
  const lanes = clusters.map((_, k) => Math.max(...sizes.map((own) => own[k])));
  const room = Math.min(520, Math.max(220, 30 * clusters.length));
  const before = (/** @type {number} */ k) => lanes.slice(0, k).reduce((a, b) => a + b, 0);
  const unit = room / before(lanes.length);
  const topOf = (/** @type {number} */ k) => GAP * (k + 1) + unit * before(k);
  const bottom = topOf(clusters.length);
  const { categories } = result.palette;
  const colourOf = (/** @type {number} */ cluster) => categories[(cluster - 1) % categories.length];
  const moved = result.counted(sizeOf(ribbons.filter(({ kind }) => kind === "moved")), side);
  const label = `${result.title(side)} clusters at each time point, with moves of ${moved} that pass`;

  /** @param {(typeof ribbons)[0]} ribbon */
  const describe = ({ size, from, to, time, kind }) =>
    `${result.counted(size, side)} ${from === to ? `still in ${to}` : `from ${from} to ${to}`} at ${time}` +
    (kind === "unsure" ? `: as fitted, and not shown at ${percent(alpha)}` : "");

  return drawing(scope, label, bottom + BOTTOM, (width) => {
    const across = (/** @type {number} */ t) => MARGIN + BAR + ((width - MARGIN - 2 * BAR) * t) / steps.length;
    const shapes = steps.flatMap((step, t) => {
      const [left, right, middle] = [across(t), across(t + 1), across(t + 0.5)];
      return step.map((ribbon, k) => {
        // The flows come in order of their clusters, so ribbons do not cross within a bar.
        const [a, b] = /** @type {const} */ (["from", "to"]).map(
          (end) => topOf(ribbon[end] - 1) + unit * sizeOf(step.slice(0, k).filter((own) => own[end] === ribbon[end])),
        );
        const thick = Math.max(unit * ribbon.size, 1);
        const d =
          `M${left} ${a}C${middle} ${a} ${middle} ${b} ${right} ${b}v${thick}` +
          `C${middle} ${b + thick} ${middle} ${a + thick} ${left} ${a + thick}z`;
        const colour = colourOf(ribbon.from);
        const look = { d, fill: colour, stroke: colour, class: `ribbon ${ribbon.kind}` };
        return svg("path", look, svg("title", {}, describe(ribbon)));
      });
    });
    return [
      ["stayed", "unsure", "moved"].map((kind) => shapes.filter((own) => own.classList.contains(kind))),
      sizes.map((own, t) =>
        own.map((size, k) =>
          svg(
            "rect",
            { x: across(t) - BAR / 2, y: topOf(k), width: BAR, height: unit * size, fill: colourOf(k + 1) },
            svg("title", {}, `Dynamic cluster ${k + 1} at ${times[t]}: ${whole(size)}`),
          ),
        ),
      ),
      lanes.map(
        (size, k) =>
          unit * size >= LEAST_LABELLED &&
          svg("text", { x: MARGIN - 3, y: topOf(k) + (unit * size) / 2 + 4, "text-anchor": "end" }, k + 1),
      ),
      timeLabels(times, across, bottom, width),
    ];
  });
}
