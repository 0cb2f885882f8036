// One block: its members and their classes, its two sample scores, and its edges.

import { address } from "../address.js";
import { caption, card, h, linkedRow, number, subject, tableOf } from "../dom.js";
import { brief, percent, probability, signed, stated, whole } from "../format.js";
import { loaded } from "../loading.js";
import { moduleForestCard } from "./cohorts/forest.js";
import { edgesCard } from "./edges.js";
import { figureSaver } from "./figures.js";
import { showingMore } from "./lists.js";
import { aboutClasses, shareOf, variableName } from "./modules.js";
import { outcomeCard } from "./outcome.js";
import { SIDES } from "./result.js";
import { columnScale, plainScale } from "./scales.js";
import { samplePlots } from "./scatter.js";

const [FIRST_MEMBERS, MORE_MEMBERS, FIRST_METADATA] = [10, 200, 5];

/** @param {Result} result @param {Scope} scope */
export function moduleView(result, scope) {
  const clusters = { row_cluster: address.get("row_cluster"), column_cluster: address.get("column_cluster") };
  return loaded(
    scope,
    { ask: () => ({ ...clusters, alpha: result.alpha }), get: (query, signal) => result.get("module", query, signal) },
    (view, own) => {
      const { module: block, is_module } = view;
      const verdict =
        block.q_value == null
          ? "Blocks were not tested, so this is not called a module."
          : `It ${is_module ? "passes" : "does not pass"} as a module at ${percent(view.alpha)}, with ${stated("q", block.q_value)}.`;
      return [
        subject(`${is_module ? "Module" : "Block"} ${block.row_cluster} × ${block.column_cluster}`),
        h(
          "div",
          { class: "summary" },
          h(
            "p",
            {},
            `${result.counted(block.rows.length, "row")} and ${result.counted(block.columns.length, "column")}, ` +
              `with a mean score of ${signed(block.mean_z)}. ${verdict}`,
            result.times.length > 0 && " These clusters are of all times together.",
            result.isCombined && " That test, and the counts of discoveries, are of the cohorts pooled.",
          ),
          h("div", { class: "compact" }, shareOf(result, block)),
        ),
        outcomeCard(result, view.module.outcome, view.alpha),
        result.isCombined
          ? moduleForestCard(result, own, view)
          : card(
              "Sample scores",
              view.no_samples ? h("p", { class: "hint" }, view.no_samples) : scores(result, own, view),
            ),
        h(
          "div",
          { class: "halves" },
          SIDES.map((side) => membersCard(result, own, view, side)),
        ),
        edgesCard(result, own, result.isCombined ? "Links" : "Edges", { ...clusters, time: null }),
      ];
    },
  );
}

/** @param {Result} result @param {Scope} scope @param {Api["ModuleView"]} view */
function scores(result, scope, view) {
  const { module: block, samples } = view;
  const { row_cluster, column_cluster } = block;
  const names = SIDES.map((side) => `${result.title(side)} cluster ${block[`${side}_cluster`]}`);
  const [x, y] = [samples.map((own) => own.x), samples.map((own) => own.y)].map(plainScale);
  const shown = samplePlots(result, scope, view, {
    first: view.follows ?? "",
    panelsOf: (column) => [
      { title: "Against each other", names, x, y, fitted: result.isSigned },
      ...(column
        ? [x, y].map((own, k) => ({
            title: `${result.title(SIDES[k], 2)} against ${column.name}`,
            names: [column.name, names[k]],
            x: columnScale(column),
            y: own,
          }))
        : []),
    ],
    describe: (k) => `${brief(samples[k].x)} and ${brief(samples[k].y)}`,
  });
  return [
    caption(
      "A sample’s score is the mean of a cluster’s standardised values, before any adjustment. ",
      !result.isSigned && "Members that run against the rest are turned round. ",
      "The clusters were found in these samples, so the plot flatters the module.",
    ),
    shown.element,
    figureSaver(result, scope, () => ({
      name: "module",
      query: { row_cluster, column_cluster, colour_by: shown.colouring() },
      holds: [`${row_cluster}x${column_cluster}`, shown.colouring() && `by ${shown.colouring()}`],
    })),
    block.metadata.length > 0 &&
      tableOf(
        ["Rank correlation with", ...SIDES.map((side) => result.title(side, 2))],
        h(
          "tbody",
          {},
          block.metadata.slice(0, FIRST_METADATA).map((variable) =>
            h(
              "tr",
              {},
              h("td", {}, variableName(variable)),
              SIDES.map((side) => number("td", signed(variable[side].correlation))),
            ),
          ),
        ),
        { class: "compact more" },
      ),
  ];
}

/** @param {Result} result @param {Scope} scope @param {Api["ModuleView"]} view @param {Side} side */
function membersCard(result, scope, { module: block, class_alpha }, side) {
  const [classes, list] = [block[`${side}_classes`], h("tbody")];
  return card(
    `${result.title(side, 2)}: cluster ${block[`${side}_cluster`]}`,
    caption(!classes.length && "It is rich in no class of their annotations or lineages. ", aboutClasses(class_alpha)),
    classes.length > 0 &&
      tableOf(
        ["Rich in", "Members", "Expected", "q-value"],
        h(
          "tbody",
          {},
          classes.map(({ field, value, n_members, n_expected, q_value }) =>
            h(
              "tr",
              {},
              h("td", {}, value, " ", h("small", {}, field)),
              number("td", whole(n_members)),
              number("td", n_expected.toFixed(1)),
              number("td", probability(q_value)),
            ),
          ),
        ),
        { class: "caption stacked" },
      ),
    tableOf([result.title(side), "Discoveries", `Mean ${result.score}`], list, { class: "compact" }),
    showingMore(scope, `${side}_members`, {
      list,
      items: block[`${side}_members`],
      first: FIRST_MEMBERS,
      step: MORE_MEMBERS,
      draw: ({ name, display_name, n_discoveries, mean_z }) =>
        linkedRow(
          h("td", {}, result.featureLink(side, name, display_name)),
          number("td", whole(n_discoveries)),
          number("td", signed(mean_z)),
        ),
    }),
  );
}
