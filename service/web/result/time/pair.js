// One pair at each time point: its test of change, its figures and its samples.

import { caption, card, h, number, tableOf } from "../../dom.js";
import { percent, probability, signed, stated } from "../../format.js";
import { figureSaver } from "../figures.js";
import { SIDES } from "../result.js";
import { plainScale, rangeOf } from "../scales.js";
import { asMeasured, samplePlots } from "../scatter.js";
import { byTime } from "./axis.js";
import { coursePlot, estimateText } from "./course-plot.js";

/** @param {Result} result @param {Scope} scope @param {Api["PairView"]} view */
export function pairOverTimeCard(result, scope, view) {
  const { edge, course = [], alpha } = view;
  if (!course.length) return null;
  const hasSamples = course.some(({ samples }) => samples.length > 0);
  const name = hasSamples ? "Correlation" : result.score;
  const estimates = course.map(({ time, edge: own }) =>
    hasSamples
      ? { time, value: own?.correlation, low: own?.correlation_low, high: own?.correlation_high }
      : { time, value: own?.z },
  );
  const rows = course.map(({ time, edge: own, discovered }, t) =>
    h(
      "tr",
      { "aria-current": time === result.time && "true" },
      h("td", {}, time),
      number("td", own ? estimateText(estimates[t]) : "not tested"),
      number("td", probability(own?.q_value)),
      number("td", own && (discovered ? h("strong", {}, "Yes") : "No")),
    ),
  );
  const changes = edge.q_change != null && edge.q_change <= alpha;
  return card(
    "Over time",
    h(
      "p",
      { class: "verdict" },
      edge.q_change == null
        ? ["It could not be tested for change. ", result.summary.unavailable.changes]
        : [
            h("strong", {}, `${changes ? "It changes" : "No change is shown"} at ${percent(alpha)}`),
            `, with ${stated("q", edge.q_change)} (z = ${signed(edge.z_change)}, later minus earlier).`,
          ],
    ),
    caption(
      "A pair that is an edge at one time and not at another has not thereby changed.",
      estimates.some((own) => own.low != null) && " The intervals are of 95%.",
    ),
    h(
      "div",
      { class: "halves caption" },
      coursePlot(scope, estimates, { name: byTime(result, name), changes, height: 200 }),
      tableOf([result.timeTitle, name, "q-value", `Edge at ${percent(alpha)}`], h("tbody", {}, rows), {
        class: "compact by-time",
      }),
    ),
    hasSamples && plots(result, scope, view, course),
  );
}

/** @param {Result} result @param {Scope} scope @param {Api["PairView"]} view @param {Api["PairAtTime"][]} course */
function plots(result, scope, view, course) {
  const { edge } = view;
  const names = SIDES.map((side) => edge[`${side}_display_name`]);
  const samples = course.flatMap(({ time, samples: own }) => own.map((sample) => ({ ...sample, time })));
  const places = new Map(view.samples.map(({ sample }, k) => [sample, k]));
  // Between subjects, the metadata is of their means and not of these samples.
  const metadata = (samples.every(({ sample }) => places.has(sample)) ? view.metadata : []).map((column) => ({
    ...column,
    values: samples.map(({ sample }) => column.values[places.get(sample) ?? 0]),
  }));
  const [x, y] = [samples.map((own) => own.x), samples.map((own) => own.y)].map(plainScale);
  /** The other times' samples have no place, but the axis is the same. @param {Scale} scale @param {string} time */
  const only = (scale, time) => ({
    ...scale,
    range: rangeOf(scale.places),
    places: scale.places.map((place, k) => (samples[k].time === time ? place : NaN)),
  });
  const panels = course
    .filter((point) => point.samples.length > 0)
    .map(({ time, edge: own }) => ({
      title: `${result.timeTitle} ${time}`,
      note: `r = ${signed(own?.correlation)}; as analysed at this time`,
      names,
      x: only(x, time),
      y: only(y, time),
      fitted: result.isSigned,
    }));
  const shown = samplePlots(
    result,
    scope,
    { ...view, samples, metadata },
    { first: result.colouring, panelsOf: () => panels, ...asMeasured(samples), leastWidth: 230 },
  );
  return [
    shown.element,
    figureSaver(result, scope, () => ({
      name: "pair_by_time",
      query: { row: edge.row, column: edge.column, colour_by: shown.colouring() || null },
      holds: [...names, shown.colouring() && `by ${shown.colouring()}`],
    })),
  ];
}
