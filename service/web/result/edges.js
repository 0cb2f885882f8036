// The table of discovered pairs, searched, sorted and paged by the service.

import { address, bound } from "../address.js";
import { button, caption, card, field, h, linkedRow, select } from "../dom.js";
import { percent, probability, signed, whole } from "../format.js";
import { loaded } from "../loading.js";
import { PAGE_SIZE, pageOffset, pager } from "./lists.js";
import { matches } from "./picker.js";
import { SIDES } from "./result.js";

const FIRST_PAGE = { page: null };
const MOST_MATCHES = 4;

/** @typedef {"correlation" | "correlation_first" | "correlation_second"} Correlation */
/** @typedef {[keyof Api["Edge"], string, (edge: Api["Edge"]) => Child, boolean]} Figure */

/** @param {Api["Edge"]} edge @param {Correlation} key */
export const intervalOf = (edge, key) =>
  edge[`${key}_low`] != null && `${signed(edge[`${key}_low`])} to ${signed(edge[`${key}_high`])}`;

/** @param {Result} result @returns {[Correlation, string][]} */
export const correlationsOf = ({ groups, isSigned }) => [
  ["correlation", isSigned ? "Correlation" : "Distance correlation"],
  ["correlation_first", `r in ${groups[0]}`],
  ["correlation_second", `r in ${groups[1]}`],
];

/**
 * Each has the key that sorts it, its heading, its cell, and whether its largest come first.
 * @param {Result} result @returns {Figure[]}
 */
const figuresOf = (result) => [
  ...correlationsOf(result).map(
    ([key, title]) =>
      /** @type {Figure} */ ([
        key,
        title,
        (edge) => [signed(edge[key]), " ", h("small", {}, intervalOf(edge, key))],
        true,
      ]),
  ),
  ["n_samples", "Samples", (edge) => whole(edge.n_samples ?? 0), true],
  ["n_nonzero_both", "Both non-zero", (edge) => whole(edge.n_nonzero_both ?? 0), true],
  ["z", result.isSigned ? "z" : "Score", (edge) => signed(edge.z), true],
  ["p_value", "p-value", (edge) => probability(edge.p_value), false],
  ["q_value", "q-value", (edge) => probability(edge.q_value), false],
];

/** @param {Scope} scope */
export const searchField = (scope) =>
  field(
    "Search",
    bound(scope, "search", h("input", { type: "search", placeholder: "Part of a name or an id" }), FIRST_PAGE),
  );

/** The cells of a pair's two names. @param {Api["Edge"] | Api["ComparedEdge"]} edge @param {string} href */
export const nameCells = (edge, href) =>
  SIDES.map((side) =>
    h(
      "td",
      { class: "name", title: edge[side] },
      h("a", { href, tabindex: side === "column" && -1 }, edge[`${side}_display_name`]),
    ),
  );

/**
 * `fixed` are filters that the reader cannot change: a module's clusters, or one feature.
 * @param {Result} result @param {Scope} scope @param {QueryOf<"/v1/jobs/{id}/edges">} [fixed]
 */
export function edgesCard(result, scope, title = "Edges", fixed) {
  const list = loaded(
    scope,
    {
      ask: () => ({
        alpha: result.alpha,
        sort: address.get("sort"),
        descending: address.get("descending"),
        offset: pageOffset(),
        filters: {
          search: address.get("search")?.trim() || null,
          ...(fixed ?? { row_cluster: address.get("row_cluster"), column_cluster: address.get("column_cluster") }),
        },
      }),
      get: ({ filters, ...rest }, signal) => result.get("edges", { ...filters, ...rest, page_size: PAGE_SIZE }, signal),
    },
    ({ total, items }, _, { alpha, offset, filters }) => {
      const isPart = Object.values(filters).some(Boolean);
      return [
        items.length > 0 && table(result, title, items),
        pager(
          offset,
          total,
          ` at ${percent(alpha)}.${isPart ? " The rate holds for the whole list, not for a part of it." : ""}`,
          `No edge ${filters.search ? "matches" : "is found"} at ${percent(alpha)}.`,
        ),
      ];
    },
  );
  return card(
    title,
    caption(
      result.summary.n_samples
        ? `Choose an edge to see its samples.${result.isSigned ? " Under a correlation is its 95% interval." : ""}`
        : "Choose an edge for its figures.",
    ),
    h(
      "div",
      { class: "columns caption" },
      searchField(scope),
      !fixed &&
        SIDES.map((side) =>
          field(
            `${result.title(side)} cluster`,
            bound(scope, `${side}_cluster`, select(result.clusterChoices(side)), FIRST_PAGE),
          ),
        ),
    ),
    !fixed && matches(result, scope, "search", MOST_MATCHES),
    list,
  );
}

/**
 * A third press goes back to the strongest first.
 * @param {string} sort @param {string} text @param {boolean} falling @param {string} kind
 */
function header(sort, text, falling, kind) {
  const direction = () =>
    address.get("sort") === sort && (address.get("descending") === "true" ? "descending" : "ascending");
  const [first, second] = falling ? ["descending", "ascending"] : ["ascending", "descending"];
  // By the address as it is then: a second press may come before the first one's answer.
  function press() {
    const next = !direction() ? first : direction() === first && second;
    address.set({ sort: next ? sort : null, descending: next === "descending" || null, ...FIRST_PAGE });
  }
  return h("th", { scope: "col", class: kind, "aria-sort": direction() }, button(text, press, { name: sort }));
}

/** @param {Result} result @param {string} title @param {Api["Edge"][]} edges */
function table(result, title, edges) {
  const hasGaps = result.summary.input_notes.some(({ code }) => code === "not_measured");
  const figures = figuresOf(result).filter(
    ([key]) => edges.some((edge) => edge[key] != null) && (hasGaps || key !== "n_samples"),
  );
  const kindOf = (/** @type {string} */ key) =>
    key.startsWith("correlation") ? "number wide" : key === "p_value" ? "number optional" : "number";
  // The role is spelt out, since in a narrow window the rows are not laid out as a table's.
  return h(
    "table",
    { class: "edges", role: "table", "aria-label": title },
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        SIDES.map((side) => header(side, result.title(side), false, "name")),
        h("th", { scope: "col", class: "optional" }, "Clusters"),
        figures.map(([key, text, , falling]) => header(key, text, falling, kindOf(key))),
      ),
    ),
    h(
      "tbody",
      {},
      edges.map((edge) =>
        linkedRow(
          nameCells(edge, result.link("pair", { row: edge.row, column: edge.column })),
          h("td", { class: "unbroken optional" }, `${edge.row_cluster} × ${edge.column_cluster}`),
          figures.map(([key, , write]) => h("td", { class: kindOf(key) }, write(edge))),
        ),
      ),
    ),
  );
}
