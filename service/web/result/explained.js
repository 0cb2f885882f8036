// How much of each metabolite all the microbes explain together: by class, one by one, and for a single one.

import { address, bound, follow } from "../address.js";
import { caption, card, field, fill, h, linkedRow, number, select, tableOf, terms } from "../dom.js";
import { percent, probability, signed, stated, whole, wholePercent } from "../format.js";
import { loaded } from "../loading.js";
import { PagedList, showingMore } from "./lists.js";

const LIST = new PagedList("explained_", 10);
const [FIRST_CLASSES, MORE_CLASSES] = [10, 50];

const titleOf = (/** @type {Result} */ { summary }) => `What the ${summary.labels.rows} explain`;

/** @param {Result} result */
const aboutShares = ({ summary: { labels, n_subjects } }) =>
  caption(
    `The share is the part of a ${labels.column}’s variance, after any adjustment, that goes with all the ` +
      `${labels.rows} together. It comes with a 95% interval, and shows no cause. “Prediction” is the correlation of its values with those ` +
      `predicted for ${n_subjects ? "subjects" : "samples"} that the model did not see.`,
  );

/** @param {Result} result @param {Scope} scope */
export const explainedCard = (result, scope) =>
  !result.summary.unavailable.explained &&
  card(
    titleOf(result),
    aboutShares(result),
    h("div", { class: "halves explained" }, byClass(result, scope), oneByOne(result, scope)),
  );

/** For a feature's own page. @param {Result} result @param {Scope} scope @param {string} column */
export const shareCard = (result, scope, column) =>
  !result.summary.unavailable.explained &&
  card(
    titleOf(result),
    aboutShares(result),
    loaded(
      scope,
      { ask: () => ({ column, alpha: result.alpha }), get: (query, signal) => result.get("explained", query, signal) },
      ({ alpha, items: [own] }) =>
        own?.share == null
          ? h("p", { class: "hint" }, "It could not be estimated, since it was found or measured in too few samples.")
          : terms({
              Share: [
                h("strong", {}, wholePercent(own.share)),
                h("span", { class: "hint" }, ` (95% interval ${intervalOf(own)})`),
                shareBar(own.share, own),
              ],
              Test: `${stated("q", own.q_value)}: ${passes(own, alpha) ? "" : "not shown to be "}above zero, at a false discovery rate of ${percent(alpha)}`,
              Prediction: own.predicted_correlation != null && `r = ${signed(own.predicted_correlation)}`,
              Samples: whole(own.n_samples),
            }),
    ),
  );

/** @param {Api["ExplainedItem"]} item @param {number} alpha */
const passes = ({ q_value }, alpha) => q_value != null && q_value <= alpha;

/** @param {Api["ExplainedItem"]} item */
const intervalOf = ({ low, high }) => `${wholePercent(low ?? 0)} to ${wholePercent(high ?? 1)}`;

/** A mark within its interval, or else a plain bar, from none to all. @param {number} share @param {Api["ExplainedItem"]} [interval] */
function shareBar(share, interval) {
  const [span, mark] = [h("span", { class: "interval" }), h("span", { class: "estimate" })];
  const [low, high] = interval ? [interval.low ?? 0, interval.high ?? 1] : [0, share];
  Object.assign(span.style, { left: `${100 * low}%`, width: `${100 * (high - low)}%` });
  mark.style.left = `${100 * share}%`;
  return h("div", { class: "range", "aria-hidden": "true" }, span, interval && mark);
}

/** @param {Result} result @param {Scope} scope */
function byClass(result, scope) {
  return loaded(
    scope,
    { ask: () => result.alpha, get: (alpha, signal) => result.get("explained", { alpha, page_size: 1 }, signal) },
    ({ alpha, classes, n_tested, n_explained, n_well_predicted, median_share }, own) => {
      const fields = [...new Set(classes.map((each) => each.field))];
      const chosen = () => fields.find((name) => name === address.get("classes_by")) ?? fields[0];
      const menu = select(
        fields.map((name) => [name, name]),
        { name: "classes_by", oninput: () => address.set({ classes_by: menu.value, classes: null }) },
      );
      const table = h("div");
      follow(own, chosen, (name, inner) => {
        const [list, items] = [h("tbody"), classes.filter((each) => each.field === name)];
        menu.value = name;
        fill(
          table,
          tableOf(["Class", "Median share", "Explained", "Median prediction"], list, {
            class: "shares stacked",
            "aria-label": "Classes",
          }),
          showingMore(inner, "classes", { list, items, first: FIRST_CLASSES, step: MORE_CLASSES, draw: classRow }),
        );
      });
      return [
        fields.length > 0 && [h("div", { class: "tools caption" }, field("Classes by", menu)), table],
        h(
          "p",
          { class: "hint caption more" },
          `Over all ${result.counted(n_tested, "column")}, the median share is ${wholePercent(median_share)}. ` +
            `“Explained” counts shares above zero at a false discovery rate of ${percent(alpha)}: ${whole(n_explained)} in all. ` +
            `The prediction is above 0.3 for ${whole(n_well_predicted)}.`,
        ),
      ];
    },
  );
}

/** @param {Api["ExplainedClass"]} own */
const classRow = (own) =>
  h(
    "tr",
    {},
    h("td", {}, own.field === "cluster" ? `Cluster ${own.value}` : own.value),
    number("td", [wholePercent(own.median_share), shareBar(own.median_share)]),
    number("td", `${whole(own.n_explained)} of ${whole(own.n_members)}`),
    number("td", signed(own.median_predicted_correlation)),
  );

/** @param {Result} result @param {Scope} scope */
function oneByOne(result, scope) {
  const { labels } = result.summary;
  const orders = select([
    ["share", "Largest share"],
    ["predicted_correlation", "Best prediction"],
    ["q_value", "Lowest q-value"],
    ["column", "Name"],
  ]);
  /** @param {Api["ExplainedItem"]} own @param {number} alpha */
  function row(own, alpha) {
    const made = linkedRow(
      h("td", {}, result.featureLink("column", own.column, own.column_display_name)),
      number(
        "td",
        own.share == null
          ? "not tested"
          : [wholePercent(own.share), " ", h("small", {}, intervalOf(own)), shareBar(own.share, own)],
      ),
      number("td", probability(own.q_value)),
      number("td", signed(own.predicted_correlation)),
    );
    made.classList.toggle("failing", !passes(own, alpha));
    return made;
  }
  return h(
    "div",
    {},
    h(
      "div",
      { class: "tools caption" },
      LIST.searchField(scope, `Search the ${labels.columns}`),
      field("Order", bound(scope, "explained_sort", orders, LIST.firstPage)),
    ),
    loaded(
      scope,
      {
        ask: () => ({
          alpha: result.alpha,
          search: LIST.search,
          sort: address.get("explained_sort"),
          offset: LIST.offset,
        }),
        get: (query, signal) => result.get("explained", { ...query, page_size: LIST.size }, signal),
      },
      ({ alpha, total, items }, _, { offset }) => [
        items.length > 0 &&
          tableOf(
            [result.title("column"), "Share", "q-value", "Prediction"],
            h(
              "tbody",
              {},
              items.map((own) => row(own, alpha)),
            ),
            { class: "shares stacked", "aria-label": result.title("column", 2) },
          ),
        LIST.pager(
          offset,
          total,
          items.every((own) => passes(own, alpha)) ? "." : `. Those in grey do not pass at ${percent(alpha)}.`,
          `No ${labels.column} matches.`,
          [labels.column, labels.columns],
        ),
      ],
    ),
  );
}
