// What changes over time: a card in the overview, and the view that it leads to.

import { leading } from "../../address.js";
import { caption, card, h, linkedRow, number, subject, tableOf } from "../../dom.js";
import { counted, listed, percent, whole } from "../../format.js";
import { loaded } from "../../loading.js";
import { voidMark, warningList } from "../../notices.js";
import { edgesCard } from "../edges.js";
import { figureSaver } from "../figures.js";
import { heatmapCard } from "../heatmap.js";
import { showingMore } from "../lists.js";
import { SIDES } from "../result.js";
import { alluvial } from "./alluvial.js";
import { byTime } from "./axis.js";
import { NUMBERED_APART } from "./control.js";
import { aboutEstimates, courseArticles, describeCourses } from "./courses.js";
import { countMovers, movesTable } from "./moves.js";

const [IN_OVERVIEW, FIRST_COURSES] = [3, 12];

/** @param {Api["TimeSummary"]} point */
const isVoid = ({ warnings }) => warnings.some(({ severity }) => severity === "voids_rate");

/** @param {Result} result @param {Scope} scope @returns {HTMLElement | false} */
export function overTimeCard(result, scope) {
  if (!result.times.length) return false;
  const { unavailable } = result.summary;
  return card(
    "Over time",
    loaded(
      scope,
      {
        ask: () => result.alpha,
        get: (alpha, signal) =>
          Promise.all([
            result.get("dynamics", { alpha }, signal),
            unavailable.changes ? null : result.get("edges", { alpha, method: "change", page_size: 1 }, signal),
          ]),
      },
      ([dynamics, changes], own) => {
        const { modules, moves, times, why_untested } = dynamics;
        const shown = modules.slice(0, IN_OVERVIEW);
        return [
          caption(describeCourses(dynamics), shown.length > 0 && ` ${NUMBERED_APART}`),
          h("div", { class: "columns" }, shown.map(courseArticles(result, own, shown))),
          h(
            "p",
            { class: "more" },
            `Found over ${counted(times.length, "time point")}: `,
            !why_untested && `${counted(countMovers(moves), "feature")} that changed cluster, and `,
            changes ? `${counted(changes.total, "changing pair")}.` : "no changing pair, since none was tested.",
            result.times.some(isVoid) && " At some time points the stated rate may not hold.",
          ),
        ];
      },
    ),
    h(
      "p",
      { class: "more" },
      leading(scope, () => result.link("time"), h("a", {}, "See every course, move and changing pair")),
    ),
  );
}

/** @param {Result} result @param {Scope} scope */
export function overTimeView(result, scope) {
  const { unavailable } = result.summary;
  if (!result.times.length) return [subject("Over time"), h("p", { class: "card" }, unavailable.dynamics)];
  return [
    subject("Over time"),
    h(
      "div",
      { class: "summary" },
      h("p", {}, `${counted(result.times.length, "time point")}: ${listed(result.times.map(({ time }) => time))}.`),
      h("p", { class: "hint" }, NUMBERED_APART),
    ),
    loaded(
      scope,
      { ask: () => ({ alpha: result.alpha }), get: (query, signal) => result.get("dynamics", query, signal) },
      (dynamics, own) => [coursesCard, flowsCard, movesCard].map((each) => each(result, own, dynamics)),
    ),
    unavailable.changes
      ? card("Changing pairs", caption(unavailable.changes))
      : edgesCard(result, scope, "Changing pairs", { method: "change", time: null }),
    timePointsCard(result, scope),
  ];
}

/** Where a time point leads. @param {Result} result @param {Scope} scope */
export const timePointView = (result, scope) => [
  subject("Edges by time"),
  edgesCard(result, scope),
  heatmapCard(result, scope),
];

/** @param {Result} result @param {Scope} scope @param {Api["Dynamics"]} dynamics */
function coursesCard(result, scope, dynamics) {
  const [{ modules: items }, list] = [dynamics, h("div", { class: "columns" })];
  const draw = courseArticles(result, scope, items);
  return card(
    "Courses",
    caption(describeCourses(dynamics), items.length > 0 && ` ${aboutEstimates(result)}`),
    items.length > 0 && [
      list,
      showingMore(scope, "courses", { list, items, first: FIRST_COURSES, step: 2 * FIRST_COURSES, draw }),
      figureSaver(result, scope, () => ({ name: "courses", query: {}, holds: [] })),
    ],
  );
}

/** @param {Result} result @param {Scope} scope @param {Api["Dynamics"]} dynamics */
const flowsCard = (result, scope, dynamics) =>
  dynamics.flows.length > 0 &&
  card(
    "Dynamic clusters",
    caption(
      "A band is a cluster, as thick as it has members. ",
      `A solid ribbon between two is a move that passes its test at ${percent(dynamics.alpha)}. `,
      "A dashed one is only the model’s best guess.",
    ),
    h(
      "div",
      { class: "halves" },
      SIDES.map((side) =>
        h(
          "figure",
          {},
          h("figcaption", {}, byTime(result, `Clusters of ${result.summary.labels[`${side}s`]}`)),
          alluvial(result, scope, dynamics, side),
        ),
      ),
    ),
    figureSaver(result, scope, () => ({ name: "alluvial", query: {}, holds: [] })),
  );

/** @param {Result} result @param {Scope} scope @param {Api["Dynamics"]} dynamics */
const movesCard = (result, scope, { moves, alpha, why_untested }) =>
  card(
    "Moves",
    caption(
      why_untested
        ? `Moves were not tested. ${why_untested}`
        : moves.length
          ? `${counted(countMovers(moves), "feature")} changed cluster at ${percent(alpha)}, surest first. ` +
            "The q-value is for having moved at all, and not for when or where to."
          : `No feature is shown to change cluster at ${percent(alpha)}.`,
    ),
    movesTable(result, scope, moves),
  );

/** @param {Result} result @param {Scope} scope */
function timePointsCard(result, scope) {
  const { times, summary } = result;
  const counts = /** @type {const} */ ([
    ["n_samples", "Samples"],
    ["n_subjects", "Subjects"],
  ]).filter(([key]) => times[0][key] != null);
  /** @param {Api["TimeSummary"]} point @param {number} nEdges */
  const row = (point, nEdges) =>
    linkedRow(
      h(
        "td",
        {},
        h("a", { href: result.link("at", { time: point.time }) }, point.time),
        point.window && point.window.join(" to ") !== point.time && [" ", h("small", {}, point.window.join(" to "))],
        isVoid(point) && [" ", voidMark()],
      ),
      [...counts.map(([key]) => point[key] ?? 0), nEdges].map((count) => number("td", whole(count))),
    );
  /** @param {Api["TimeSummary"]} point @param {number} alpha @param {AbortSignal} signal */
  const edgesAt = async ({ time, n_discoveries }, alpha, signal) =>
    alpha === summary.alpha ? n_discoveries : (await result.get("edges", { time, alpha, page_size: 1 }, signal)).total;
  const warnings = times.flatMap(({ time, warnings: own }) =>
    own.map((warning) => ({ ...warning, message: `At ${time}: ${warning.message}` })),
  );
  return card(
    "Time points",
    caption(
      "Each has its own edges, and the rate holds for each list by itself. ",
      "A count that rises or falls shows no change by itself, since it depends on the samples too.",
    ),
    loaded(
      scope,
      { ask: () => result.alpha, get: (alpha, signal) => Promise.all(times.map((own) => edgesAt(own, alpha, signal))) },
      (found, _, alpha) =>
        tableOf(
          [result.timeTitle, ...counts.map(([, title]) => title), `Edges at ${percent(alpha)}`],
          h(
            "tbody",
            {},
            times.map((point, t) => row(point, found[t])),
          ),
          { class: "compact" },
        ),
    ),
    warnings.length > 0 &&
      h(
        "details",
        { class: "more", open: times.some(isVoid) },
        h("summary", {}, `${counted(warnings.length, "warning")} on single time points`),
        warningList(warnings),
      ),
  );
}
