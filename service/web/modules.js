// Modules: the blocks that pass their own test. Where none was tested, the blocks with discoveries.

import { getJson } from "./api.js";
import { button, card, debounced, fill, h } from "./dom.js";
import { counted, listed, percent, probability, signed, whole } from "./format.js";
import { errorBox } from "./notices.js";

const [FIRST_BLOCKS, FIRST_NAMES, FIRST_FACTS] = [6, 4, 2];
const UNTESTED =
  "Blocks were not tested, because the scores failed the model’s checks or an earlier version " +
  "stored this result. The stated rate is for edges only.";

export function modulesCard(path, clusters, summary, showEdges, signal) {
  const tested = summary.n_modules != null;
  const [microbes, metabolites] = [clusters.rows, clusters.columns].map(membersByCluster);
  const signs = summary.group_sizes
    ? ["higher in the first group", "higher in the second"]
    : ["positive", "negative"];
  const about = h("p", { class: "hint caption" });
  const list = h("div", { class: "columns" });
  const errors = errorBox();
  let [level, blocks, shown, loading] = [null, [], FIRST_BLOCKS, new AbortController()];
  const more = button(`Show more ${tested ? "modules" : "blocks"}`, () => {
    const first = shown;
    shown += 4 * FIRST_BLOCKS;
    draw();
    list.children[first].querySelector("button").focus();
  }, { class: "more", hidden: true });

  function articleOf(block) {
    const { row_cluster, column_cluster, n_discoveries, n_positive, n_pairs } = block;
    const counts = [n_positive, n_discoveries - n_positive];
    const title = `Clusters ${row_cluster} × ${column_cluster}`;
    const bars = counts.map((n, k) => {
      const bar = h("span", { class: k ? "negative" : "positive" });
      bar.style.width = `${(100 * n) / n_pairs}%`;
      return bar;
    });
    const bySign = counts.map((n, k) => n > 0 && `${whole(n)} ${signs[k]}`).filter(Boolean);
    return h("article", { class: "module" },
      h("div", { class: "spread" }, h("h3", {}, title),
        button("Show edges", () => showEdges(row_cluster, column_cluster), {
          class: "quiet", "aria-label": `Show edges of ${title}`,
        })),
      tested && h("small", {}, `q = ${probability(block.q_value)}, mean score ${signed(block.mean_z)}`),
      h("div", { class: "share" }, bars),
      h("small", {}, `${whole(n_discoveries)} of ${counted(n_pairs, "pair")}`,
        n_discoveries ? `: ${bySign.join(", ")}` : " found one by one"),
      members(block.row_members, "microbe"),
      members(block.column_members, "metabolite"),
      block.metadata?.length > 0 && followed(block.metadata));
  }

  function draw() {
    fill(list, blocks.slice(0, shown).map(articleOf));
    more.hidden = blocks.length <= shown;
  }

  function show(found, caption) {
    [blocks, about.textContent, list.ariaBusy] = [found, caption, "false"];
    draw();
  }

  function showUntested() {
    const found = level.blocks.map((block) => {
      const [row_members, column_members] = [microbes.get(block.row_cluster), metabolites.get(block.column_cluster)];
      return { ...block, row_members, column_members, n_pairs: row_members.length * column_members.length };
    });
    found.sort((a, b) => b.n_discoveries / b.n_pairs - a.n_discoveries / a.n_pairs || b.n_pairs - a.n_pairs);
    show(found, `${UNTESTED} ` + (found.length
      ? `Microbe cluster × metabolite cluster: ${whole(found.length)} with discoveries, densest first.`
      : `No block holds a discovery at ${percent(level.alpha)}.`));
  }

  const loadSoon = debounced(async () => {
    if (signal.aborted) return;
    loading = new AbortController();
    try {
      const { items } = await getJson(`${path}/modules`, { query: { alpha: level.alpha }, signal: loading.signal });
      const positives = new Map(level.blocks.map((block) => [keyOf(block), block.n_positive]));
      show(items.map((module) => ({ ...module, n_positive: positives.get(keyOf(module)) ?? 0 })),
        describe(items, level.alpha, summary.structure));
    } catch (error) {
      if (error.name !== "AbortError") show([], "");
      errors.show(error);
    }
  });

  signal.addEventListener("abort", () => loading.abort());
  return {
    element: card(tested ? "Modules" : "Blocks with discoveries", about, errors.element, list, more),
    setLevel(chosen) {
      level = chosen;
      if (!tested) return showUntested();
      loading.abort();
      errors.clear();
      list.ariaBusy = "true";
      loadSoon();
    },
  };
}

const keyOf = (block) => `${block.row_cluster} ${block.column_cluster}`;

function describe(modules, alpha, structure) {
  if (modules.length) {
    return `${counted(modules.length, "module")} at ${percent(alpha)}, strongest first. Each is a microbe ` +
      "cluster × a metabolite cluster that passed a test of its own. Members with most evidence come first." +
      (modules[0].metadata.length ? " In brackets: rank correlations with its microbe and metabolite scores." : "");
  }
  const floor = structure ? 1 / (structure.n_permutations + 1) : 0;
  return alpha < floor
    ? `No block can be a module at ${percent(alpha)}: ${whole(structure.n_permutations)} permuted studies ` +
      `give no q-value under ${probability(floor)}.`
    : `No block passes as a module at ${percent(alpha)}. Any discovered pairs still stand.`;
}

function membersByCluster(features) {
  const byCluster = new Map(features.map(({ cluster }) => [cluster, []]));
  for (const feature of features) byCluster.get(feature.cluster).push(feature);
  return byCluster;
}

function members(features, noun) {
  const names = features.map((feature) => feature.display_name);
  const rest = names.slice(FIRST_NAMES);
  return h("div", { class: "members" },
    h("strong", {}, `${counted(names.length, noun)}: `),
    listed(names.slice(0, FIRST_NAMES)),
    rest.length > 0 &&
      h("details", {}, h("summary", {}, `${whole(rest.length)} more`), listed(rest)));
}

/** With two levels, the sign is that of the second; with more, there is none. */
function followed(facts) {
  const described = facts.slice(0, FIRST_FACTS).map(({ name, levels, row, column }) => {
    const which = !levels ? "" : levels.length === 2 ? `: ${levels[1]}` : `, ${levels.length} levels`;
    return `${name}${which} (${signed(row.correlation)},\u00a0${signed(column.correlation)})`;
  });
  return h("div", { class: "members" }, h("strong", {}, "Follows most: "), listed(described));
}
