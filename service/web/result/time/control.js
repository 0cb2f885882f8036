// The choice between all times together and one time point. Whatever shows a time's edges follows the same one.

import { address, bound, follow } from "../../address.js";
import { caption, field, fill, h, select } from "../../dom.js";
import { warningList } from "../../notices.js";

export const NUMBERED_APART =
  "Dynamic clusters can gain and lose members over time. They are numbered apart from those of all times together.";

/**
 * What would mean something else at one time than for all together: the other clusters, with their order in the
 * heatmap, and the specific links, which a time point lacks.
 */
function notCarriedOver() {
  const isSpecific = (/** @type {string} */ name) => address.get(name)?.endsWith("specific");
  return Object.fromEntries(
    [
      ...["row_cluster", "column_cluster", "rows", "columns", "max_q_specific"],
      ...(isSpecific("method") ? ["method", "ranking"] : []),
      ...(isSpecific("sort") ? ["sort", "descending"] : []),
    ].map((name) => [name, null]),
  );
}

/**
 * A dynamic module's own list has no `together`, since its clusters exist only at a time.
 * @param {Result} result @param {Scope} scope
 */
export function timeControl(result, scope, { together = true } = {}) {
  if (!result.times.length) return null;
  const times = result.times.map(({ time }) => [time, time]);
  const menu = bound(scope, "time", select([...(together ? [["", "All times together"]] : []), ...times]));
  menu.oninput = () => {
    const changesKind = !menu.value !== !result.time;
    address.set({ time: menu.value || null, page: null, ...(changesKind && notCarriedOver()) });
  };
  const about = h("div");
  follow(
    scope,
    () => result.times.find(({ time }) => time === result.time),
    (point) =>
      fill(
        about,
        point && [
          caption(
            h("strong", {}, "What an edge means: "),
            `${point.hypothesis} A pair that is an edge at one time and not at another has not thereby changed. `,
            together && NUMBERED_APART,
          ),
          warningList(point.warnings),
        ],
      ),
  );
  return [h("div", { class: "tools caption" }, field(result.timeTitle, menu)), about];
}
