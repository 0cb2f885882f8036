// The table of discovered pairs, searched, sorted and paged by the service.

import { button, card, debounced, field, fill, h, linkedRow, select } from "./dom.js";
import { counted, percent, probability, signed, whole } from "./format.js";
import { errorBox } from "./notices.js";
import { SIDES } from "./result.js";

const PAGE_SIZE = 15;

export const intervalOf = (edge, key) =>
  edge[`${key}_low`] != null && `${signed(edge[`${key}_low`])} to ${signed(edge[`${key}_high`])}`;

/** Each has the key that sorts it, its heading, its cell, and whether its largest come first. */
function figuresOf({ groups, isSigned }) {
  const correlation = (key, title) =>
    [key, title, (edge) => [signed(edge[key]), " ", h("small", {}, intervalOf(edge, key))], true];
  return [
    correlation("correlation", isSigned ? "Correlation" : "Distance correlation"),
    correlation("correlation_first", `r in ${groups[0]}`),
    correlation("correlation_second", `r in ${groups[1]}`),
    ["n_samples", "Samples", (edge) => whole(edge.n_samples), true],
    ["n_nonzero_both", "Both non-zero", (edge) => whole(edge.n_nonzero_both), true],
    ["z", isSigned ? "z" : "Score", (edge) => signed(edge.z), true],
    ["p_value", "p-value", (edge) => probability(edge.p_value), false],
    ["q_value", "q-value", (edge) => probability(edge.q_value), false],
  ];
}

/** `fixed` are filters that the reader cannot change: a module's clusters, or one feature. */
export function edgesCard(result, signal, title = "Edges", fixed = null) {
  const restartSoon = debounced(restart);
  const search = h("input", { type: "search", placeholder: "Part of a name or an id", oninput: restartSoon });
  const menus = SIDES.map((side) =>
    select([["", "All"], ...result.clusters[`${side}_clusters`].map(({ cluster }) => [cluster, `${cluster}`])], { onchange: restart }));
  // The roles are spelt out, since in a narrow window the rows are not laid out as a table's.
  const table = h("table", { class: "edges", role: "table", "aria-label": title });
  const count = h("span", { class: "hint", role: "status" });
  const errors = errorBox();
  // Not `disabled`, which would drop the keyboard's focus on the last page.
  const pager = (text, turn) => button(text, ({ target }) => target.ariaDisabled === "false" && load(turn()));
  const previous = pager("Previous", () => trail.slice(0, -1));
  const next = pager("Next", () => [...trail, nextToken]);
  let [order, trail, nextToken, loading] = [{}, [], null, new AbortController()];

  function restart() {
    if (!signal.aborted) return load([]);
  }

  function outdate() {
    loading.abort();
    table.ariaBusy = previous.ariaDisabled = next.ariaDisabled = "true";
  }

  /** `tokens` are those of the pages after the first, up to the one wanted. */
  async function load(tokens) {
    outdate();
    loading = new AbortController();
    const { alpha } = result;
    const filters = { search: search.value.trim(), row_cluster: menus[0].value, column_cluster: menus[1].value, ...fixed };
    const query = { alpha, ...filters, ...order, page_size: PAGE_SIZE, page_token: tokens.at(-1) };
    try {
      const page = await result.get("edges", query, loading.signal);
      [trail, nextToken] = [tokens, page.next_page_token];
      errors.clear();
      draw(page, alpha, Object.values(filters).some(Boolean));
    } catch (error) {
      errors.show(error);
    }
  }

  /** A third press goes back to the strongest first. */
  function header(sort, text, falling, kind) {
    const direction = order.sort === sort && (order.descending ? "descending" : "ascending");
    async function press() {
      order = !direction ? { sort, descending: falling } : order.descending === falling ? { sort, descending: !falling } : {};
      await restart();
      table.querySelector(`[name=${sort}]`)?.focus();
    }
    return h("th", { scope: "col", class: kind, "aria-sort": direction }, button(text, press, { name: sort }));
  }

  function draw({ total, items }, alpha, filtered) {
    const hasGaps = result.summary.input_notes.some(({ code }) => code === "not_measured");
    const figures = figuresOf(result)
      .filter(([key]) => items.some((edge) => edge[key] != null) && (hasGaps || key !== "n_samples"));
    const kindOf = (key) => (key.startsWith("correlation") ? "number wide" : "number");
    const row = (edge) => {
      const href = result.link("pair", { row: edge.row, column: edge.column });
      return linkedRow(href,
        SIDES.map((side) => h("td", { class: "name", title: edge[side] },
          h("a", { href, tabindex: side === "column" && -1 }, edge[`${side}_display_name`]))),
        h("td", { class: "unbroken optional" }, `${edge.row_cluster} × ${edge.column_cluster}`),
        figures.map(([key, , write]) => h("td", { class: kindOf(key) }, write(edge))));
    };
    fill(table, items.length > 0 && [
      h("thead", {}, h("tr", {},
        SIDES.map((side) => header(side, result.title(side), false, "name")),
        h("th", { scope: "col", class: "optional" }, "Clusters"),
        figures.map(([key, text, , falling]) => header(key, text, falling, kindOf(key))))),
      h("tbody", {}, items.map(row)),
    ]);
    const before = trail.length * PAGE_SIZE;
    count.textContent = total
      ? `${whole(before + 1)}–${whole(before + items.length)} of ${counted(total, "edge")} at ${percent(alpha)}.` +
        (filtered ? " The rate holds for the whole list, not for a part of it." : "")
      : `No edge ${filtered ? "matches" : "is found"} at ${percent(alpha)}.`;
    table.ariaBusy = "false";
    previous.ariaDisabled = String(trail.length === 0);
    next.ariaDisabled = String(!nextToken);
  }

  signal.addEventListener("abort", () => loading.abort());
  if (fixed) restart();
  return {
    element: card(title,
      h("p", { class: "hint caption" }, result.summary.n_samples
        ? `Choose an edge to see its samples.${result.isSigned ? " Under a correlation is its 95% interval." : ""}`
        : "Choose an edge for its figures."),
      !fixed && h("div", { class: "columns caption" },
        field("Search", search), SIDES.map((side, k) => field(`${result.title(side)} cluster`, menus[k]))),
      errors.element, table,
      h("div", { class: "spread more" }, count, h("div", { class: "actions" }, previous, next))),
    setLevel() {
      outdate();
      restartSoon();
    },
  };
}
