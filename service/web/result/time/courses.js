// The dynamic modules side by side, each with its course and its event.

import { h } from "../../dom.js";
import { counted, listed, percent, stated } from "../../format.js";
import { outcomeInWords } from "../outcome.js";
import { SIDES } from "../result.js";
import { byTime } from "./axis.js";
import { coursePlot, endOf } from "./course-plot.js";

const FIRST_NAMES = 3;
/** @type {Record<Api["ModuleCourse"]["event"], string[]>} */
const EVENTS = {
  born: ["Born", "Weak or absent at first, and present later."],
  died: ["Died", "Present at first, and weak or absent later."],
  reversed: ["Reversed", "Its sign turns."],
  changed: ["Changed", "It differs between times."],
  steady: ["Steady", "No change was shown."],
};

/** @param {Pick<Api["ModuleCourse"], "row_cluster" | "column_cluster">} module */
export const courseTitle = ({ row_cluster, column_cluster }) => `Dynamic module ${row_cluster} × ${column_cluster}`;

/** @param {Result} result */
export const estimateName = (result) => (result.summary.n_samples ? "Correlation" : `Mean ${result.score}`);

/** @param {Result} result @param {Api["ModuleCourse"]} module */
export const estimatesOf = (result, { course }) =>
  course.map((point) => ({ ...point, value: result.summary.n_samples ? point.correlation : point.mean_z }));

/** @param {Api["ModuleCourse"]} module */
export const hasEvent = ({ event }) => event !== "steady";

/** @param {Api["ModuleCourse"]} module */
export function eventLine(module) {
  const [name, meaning] = EVENTS[module.event];
  const isTested = module.q_change != null;
  return [
    h("strong", { class: hasEvent(module) ? "badge running" : "badge" }, name),
    " ",
    h("small", {}, isTested && `${stated("q", module.q_change)} for a change`),
    h("small", { class: "note" }, isTested ? meaning : "No two times could be compared."),
  ];
}

/** @param {Result} result */
export const aboutEstimates = (result) =>
  `A point is ${result.summary.n_samples ? "the correlation of the two clusters’ scores" : "the mean score of its pairs"}` +
  " at one time, with a 95% interval. The intervals do not allow for the module’s selection, so go by the event. " +
  "Time points are drawn evenly spaced.";

/** What was found, or why nothing was. @param {Api["Dynamics"]} dynamics */
export function describeCourses({ alpha, modules, why_untested }) {
  if (why_untested) return `Modules were not tested over time. ${why_untested}`;
  if (!modules.length) return `No two clusters pass as a module at any time, at ${percent(alpha)}.`;
  const nEvents = modules.filter(hasEvent).length;
  return (
    `${counted(modules.length, "dynamic module")} at ${percent(alpha)}, of which ${nEvents || "none"} ` +
    `${nEvents > 1 ? "are" : "is"} shown to change. ` +
    (nEvents ? `The chance of any false event is at most ${percent(alpha)}. ` : "") +
    (nEvents < modules.length ? "A steady one may still change, by less than these data can show." : "")
  );
}

/**
 * Gives what draws one of these, all on one scale.
 * @param {Result} result @param {Scope} scope @param {Api["ModuleCourse"][]} modules
 */
export function courseArticles(result, scope, modules) {
  const end = endOf(modules.flatMap((module) => estimatesOf(result, module)));
  return (/** @type {Api["ModuleCourse"]} */ module) => {
    const { row_cluster, column_cluster } = module;
    return h(
      "article",
      { class: "module" },
      h("h3", {}, h("a", { href: result.link("course", { row_cluster, column_cluster }) }, courseTitle(module))),
      h("p", {}, eventLine(module)),
      coursePlot(scope, estimatesOf(result, module), {
        name: byTime(result, estimateName(result)),
        changes: hasEvent(module),
        end,
      }),
      SIDES.map((side) => {
        const names = module[`${side}_display_names`];
        return h(
          "div",
          { class: "members" },
          h("strong", {}, `${result.counted(names.length, side)}: `),
          names.length ? listed(names.slice(0, FIRST_NAMES), names.length) : "none is in this cluster at most times",
        );
      }),
      module.outcome && h("div", { class: "members" }, outcomeInWords(module.outcome, result.alpha)),
    );
  };
}
