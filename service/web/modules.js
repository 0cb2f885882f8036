// Modules: the pairs of clusters that hold discoveries, densest first.

import { button, card, fill, h } from "./dom.js";
import { counted, listed, percent, whole } from "./format.js";

const [FIRST_MODULES, FIRST_NAMES] = [6, 4];

export function modulesCard(clusters, summary, showEdges) {
  const [microbes, metabolites] = [clusters.rows, clusters.columns].map(namesByCluster);
  const signs = summary.group_sizes
    ? ["higher in the first group", "higher in the second"]
    : ["positive", "negative"];
  const list = h("div", { class: "columns" });
  let [modules, shown] = [[], FIRST_MODULES];
  const more = button("Show more modules", () => {
    const first = shown;
    shown += 4 * FIRST_MODULES;
    draw();
    list.children[first].querySelector("button").focus();
  }, { class: "more" });

  function moduleOf(block) {
    const { row_cluster, column_cluster, n_discoveries, n_positive, nPairs } = block;
    const counts = [n_positive, n_discoveries - n_positive];
    const title = `Clusters ${row_cluster} × ${column_cluster}`;
    const bars = counts.map((n, k) => {
      const bar = h("span", { class: k ? "negative" : "positive" });
      bar.style.width = `${(100 * n) / nPairs}%`;
      return bar;
    });
    const bySign = counts.map((n, k) => n > 0 && `${whole(n)} ${signs[k]}`).filter(Boolean);
    return h("article", { class: "module" },
      h("div", { class: "spread" }, h("h3", {}, title),
        button("Show edges", () => showEdges(row_cluster, column_cluster), {
          class: "quiet", "aria-label": `Show edges of ${title}`,
        })),
      h("div", { class: "share" }, bars),
      h("small", {}, `${whole(n_discoveries)} of ${counted(nPairs, "pair")}: ${bySign.join(", ")}`),
      members(microbes.get(row_cluster), "microbe"),
      members(metabolites.get(column_cluster), "metabolite"));
  }

  function draw() {
    fill(list, modules.slice(0, shown).map(moduleOf));
    more.hidden = modules.length <= shown;
  }

  const about = h("p", { class: "hint caption" });
  return {
    element: card("Modules", about, list, more),
    setLevel({ alpha, blocks }) {
      const size = (b) => microbes.get(b.row_cluster).length * metabolites.get(b.column_cluster).length;
      modules = blocks.map((block) => ({ ...block, nPairs: size(block) }));
      modules.sort((a, b) => b.n_discoveries / b.nPairs - a.n_discoveries / a.nPairs || b.nPairs - a.nPairs);
      about.textContent = modules.length
        ? `Microbe cluster × metabolite cluster: ${whole(modules.length)} with discoveries, densest first. ` +
          "The stated rate is for edges, not for modules."
        : `No pair of clusters holds a discovery at ${percent(alpha)}.`;
      draw();
    },
  };
}

function namesByCluster(features) {
  const names = new Map(features.map(({ cluster }) => [cluster, []]));
  for (const { cluster, display_name } of features) names.get(cluster).push(display_name);
  return names;
}

function members(names, noun) {
  const rest = names.slice(FIRST_NAMES);
  return h("div", { class: "members" },
    h("strong", {}, `${counted(names.length, noun)}: `),
    listed(names.slice(0, FIRST_NAMES)),
    rest.length > 0 &&
      h("details", {}, h("summary", {}, `${whole(rest.length)} more`), listed(rest)));
}
