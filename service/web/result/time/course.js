// One dynamic module: its course, its members, and its edges at a time.

import { address, leading } from "../../address.js";
import { caption, card, h, number, subject, tableOf } from "../../dom.js";
import { percent, stated, whole } from "../../format.js";
import { loaded } from "../../loading.js";
import { edgesCard } from "../edges.js";
import { showingMore } from "../lists.js";
import { outcomeCard } from "../outcome.js";
import { SIDES } from "../result.js";
import { byTime } from "./axis.js";
import { NUMBERED_APART } from "./control.js";
import { coursePlot, estimateText } from "./course-plot.js";
import { aboutEstimates, courseTitle, estimateName, estimatesOf, eventLine, hasEvent } from "./courses.js";
import { movesTable } from "./moves.js";

const [FIRST_MEMBERS, MORE_MEMBERS] = [10, 200];

/** @param {Result} result @param {Scope} scope */
export function courseView(result, scope) {
  const clusters = { row_cluster: address.count("row_cluster"), column_cluster: address.count("column_cluster") };
  const toAll = leading(scope, () => result.link("time"), h("a", {}, "All that changes over time"));
  return loaded(
    scope,
    { ask: () => ({ alpha: result.alpha }), get: (query, signal) => result.get("dynamics", query, signal) },
    ({ modules, moves, alpha, why_untested }, own) => {
      const module = modules.find((each) => SIDES.every((s) => each[`${s}_cluster`] === clusters[`${s}_cluster`]));
      if (!module) {
        return [
          subject(`Dynamic clusters ${clusters.row_cluster} × ${clusters.column_cluster}`),
          h(
            "p",
            { class: "summary" },
            why_untested ?? `They do not pass as a module at ${percent(alpha)}.`,
            " ",
            toAll,
          ),
        ];
      }
      // With no time, these numbers would name the clusters of all times together.
      if (!result.time) address.set({ time: strongestTime(module) });
      const touching = moves.filter(({ side, from, to }) => [from, to].includes(module[`${side}_cluster`]));
      return [
        subject(courseTitle(module)),
        h(
          "div",
          { class: "summary" },
          h("p", {}, `It passes as a module at some time, with ${stated("q", module.q_value)}. `, toAll),
          h("p", { class: "hint" }, NUMBERED_APART),
        ),
        courseCard(result, own, module, alpha),
        outcomeCard(result, module.outcome, alpha),
        h(
          "div",
          { class: "halves" },
          SIDES.map((side) => membersCard(result, own, module, side)),
        ),
        touching.length > 0 && card("Moves into and out of its clusters", movesTable(result, own, touching)),
        edgesCard(result, own, "Edges", clusters, { together: false }),
      ];
    },
  );
}

/** @param {Api["ModuleCourse"]} module */
const strongestTime = ({ course }) =>
  course.reduce((best, point) => (Math.abs(point.mean_z ?? 0) > Math.abs(best.mean_z ?? 0) ? point : best)).time;

/** @param {Result} result @param {Scope} scope @param {Api["ModuleCourse"]} module @param {number} alpha */
function courseCard(result, scope, module, alpha) {
  const [course, name] = [estimatesOf(result, module), estimateName(result)];
  const rows = course.map((point) =>
    h(
      "tr",
      {},
      h("td", {}, point.time),
      number("td", estimateText(point)),
      number("td", `${whole(point.n_discoveries)} of ${whole(point.n_pairs)}`),
    ),
  );
  return card(
    "Course",
    h("p", { class: "verdict" }, eventLine(module)),
    caption(aboutEstimates(result)),
    h(
      "div",
      { class: "halves" },
      coursePlot(scope, course, { name: byTime(result, name), changes: hasEvent(module), height: 240 }),
      tableOf([result.timeTitle, name, `Edges at ${percent(alpha)}`], h("tbody", {}, rows), { class: "compact" }),
    ),
  );
}

/** @param {Result} result @param {Scope} scope @param {Api["ModuleCourse"]} module @param {Side} side */
function membersCard(result, scope, module, side) {
  const [ids, list] = [module[`${side}s`], h("ul", { class: "matches" })];
  return card(
    `${result.title(side, 2)}: dynamic cluster ${module[`${side}_cluster`]}`,
    caption(`${result.counted(ids.length, side)} in it at most times.`),
    list,
    showingMore(scope, `${side}_members`, {
      list,
      items: [...ids.keys()],
      first: FIRST_MEMBERS,
      step: MORE_MEMBERS,
      draw: (k) => h("li", {}, result.featureLink(side, ids[k], module[`${side}_display_names`][k])),
    }),
  );
}
