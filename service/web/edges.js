// The table of discovered pairs, searched and paged by the service.

import { getJson } from "./api.js";
import { button, card, debounced, field, fill, h, scrolling, select } from "./dom.js";
import { counted, percent, probability, signed, whole } from "./format.js";
import { errorBox } from "./notices.js";

const PAGE_SIZE = 15;
const FIGURES = [
  ["correlation", "Correlation", signed],
  ["correlation_first", "r, first group", signed],
  ["correlation_second", "r, second group", signed],
  ["z", "z", signed],
  ["p_value", "p-value", probability],
  ["q_value", "q-value", probability],
];

export function edgesCard(path, clusters, signal) {
  const [microbes, metabolites] = [clusters.rows, clusters.columns].map(
    (side) => new Map(side.map((member) => [member.name, member.display_name])));
  const clusterMenu = (side) =>
    select([["", "All"], ...side.map(({ cluster }) => [cluster, `${cluster}`])], { onchange: restart });
  const restartSoon = debounced(restart);
  const search = h("input", { type: "search", placeholder: "Part of a name", oninput: restartSoon });
  const rowCluster = clusterMenu(clusters.row_clusters);
  const columnCluster = clusterMenu(clusters.column_clusters);
  const table = h("table");
  const count = h("span", { class: "hint", role: "status" });
  const errors = errorBox();
  // Not `disabled`, which would drop the keyboard's focus on the last page.
  const pager = (text, turn) => button(text, ({ target }) => target.ariaDisabled === "false" && load(turn()));
  const previous = pager("Previous", () => trail.slice(0, -1));
  const next = pager("Next", () => [...trail, nextToken]);
  let [alpha, trail, nextToken, loading] = [null, [], null, new AbortController()];

  function restart() {
    if (!signal.aborted) load([]);
  }

  function outdate() {
    loading.abort();
    table.ariaBusy = previous.ariaDisabled = next.ariaDisabled = "true";
  }

  /** `tokens` are those of the pages after the first, up to the one wanted. */
  async function load(tokens) {
    outdate();
    loading = new AbortController();
    const filters = { search: search.value.trim(), row_cluster: rowCluster.value, column_cluster: columnCluster.value };
    const query = { alpha, ...filters, page_size: PAGE_SIZE, page_token: tokens.at(-1) };
    try {
      const page = await getJson(`${path}/edges`, { query, signal: loading.signal });
      [trail, nextToken] = [tokens, page.next_page_token];
      errors.clear();
      draw(page, Object.values(filters).some(Boolean));
    } catch (error) {
      errors.show(error);
    }
  }

  function draw({ total, items }, filtered) {
    const figures = FIGURES.filter(([key]) => items.some((edge) => edge[key] != null));
    const header = (text, kind) => h("th", { scope: "col", class: kind }, text);
    const row = (edge) => h("tr", {},
      h("td", { title: edge.row }, microbes.get(edge.row)),
      h("td", { title: edge.column }, metabolites.get(edge.column)),
      h("td", { class: "unbroken" }, `${edge.row_cluster} × ${edge.column_cluster}`),
      figures.map(([key, , write]) => h("td", { class: "number" }, write(edge[key]))));
    fill(table, items.length > 0 && [
      h("thead", {}, h("tr", {},
        ["Microbe", "Metabolite", "Clusters"].map((text) => header(text)),
        figures.map(([, text]) => header(text, "number")))),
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

  const element = card("Edges",
    h("div", { class: "columns" },
      field("Search", search), field("Microbe cluster", rowCluster), field("Metabolite cluster", columnCluster)),
    errors.element,
    scrolling("Edges, strongest first", table),
    h("div", { class: "spread more" }, count, h("div", { class: "actions" }, previous, next)));
  return {
    element,
    setLevel(level) {
      alpha = level.alpha;
      outdate();
      restartSoon();
    },
    showBlock(row, column) {
      [search.value, rowCluster.value, columnCluster.value] = ["", row, column];
      restart();
      element.scrollIntoView();
      rowCluster.focus({ preventScroll: true });
    },
  };
}
