// Modules: the blocks that pass their own test. Where none was tested, the blocks with discoveries.

import { button, card, debounced, fill, h } from "./dom.js";
import { counted, listed, percent, probability, signed, whole } from "./format.js";
import { errorBox } from "./notices.js";
import { SIDES } from "./result.js";

const [FIRST_BLOCKS, FIRST_NAMES, FIRST_METADATA, FIRST_CLASSES] = [6, 4, 2, 2];

const keyOf = (block) => `${block.row_cluster} ${block.column_cluster}`;

/** The share of a block's pairs that are discoveries, by sign. */
export function shareOf(result, block) {
  const { n_discoveries, n_pairs } = block;
  const level = result.heatmap.levels.find(({ alpha }) => alpha === result.alpha);
  const nPositive = level.blocks.find((each) => keyOf(each) === keyOf(block))?.n_positive ?? 0;
  const counts = [nPositive, n_discoveries - nPositive];
  const signs = result.groups.length ? result.groups.map((group) => `higher in ${group}`) : ["positive", "negative"];
  const bars = counts.map((n, k) => {
    const bar = h("span");
    Object.assign(bar.style, { width: `${(100 * n) / n_pairs}%`, background: result.palette.scores[k ? 1 : 3] });
    return bar;
  });
  const bySign = counts.map((n, k) => n > 0 && `${whole(n)} ${signs[k]}`).filter(Boolean);
  return [
    h("div", { class: "share" }, bars),
    h("small", {}, `${whole(n_discoveries)} of ${counted(n_pairs, "pair")}`,
      !n_discoveries ? " found one by one" : result.isSigned && `: ${bySign.join(", ")}`),
  ];
}

/** With two levels, the sign is that of the second; with more, there is none. */
export const variableName = ({ name, levels }) =>
  name + (!levels ? "" : levels.length === 2 ? `: ${levels[1]}` : `, ${levels.length} levels`);

export function modulesCard(result, signal) {
  const tested = result.summary.n_modules != null;
  const about = h("p", { class: "hint caption" });
  const list = h("div", { class: "columns" });
  const errors = errorBox();
  let [blocks, shown, loading] = [[], FIRST_BLOCKS, new AbortController()];
  const more = button(`Show more ${tested ? "modules" : "blocks"}`, () => {
    const first = shown;
    shown += 4 * FIRST_BLOCKS;
    draw();
    list.children[first].querySelector("a").focus();
  }, { class: "more", hidden: true });

  function articleOf(block) {
    const { row_cluster, column_cluster, metadata } = block;
    const line = (title, ...text) => h("div", { class: "members" }, h("strong", {}, `${title}: `), text);
    const classes = SIDES.flatMap((side) => block[`${side}_classes`].slice(0, FIRST_CLASSES));
    return h("article", { class: "module" },
      h("h3", {}, h("a", { href: result.link("module", { row_cluster, column_cluster }) },
        `${tested ? "Module" : "Block"} ${row_cluster} × ${column_cluster}`)),
      tested && h("small", {}, `q = ${probability(block.q_value)}, mean score ${signed(block.mean_z)}`),
      shareOf(result, block),
      SIDES.map((side) => {
        const members = block[`${side}_members`];
        const names = members.slice(0, FIRST_NAMES).map((member) => member.display_name);
        return line(result.counted(members.length, side), listed(names, members.length));
      }),
      classes.length > 0 && line("Rich in", listed(classes.map(({ field, value }) => `${value} (${field})`))),
      metadata.length > 0 && line("Follows most", listed(metadata.slice(0, FIRST_METADATA).map((variable) =>
        `${variableName(variable)} (${signed(variable.row.correlation)},\u00a0${signed(variable.column.correlation)})`))));
  }

  function draw() {
    fill(list, blocks.slice(0, shown).map(articleOf));
    more.hidden = blocks.length <= shown;
  }

  function show(found, caption) {
    [blocks, about.textContent, list.ariaBusy] = [found, caption, "false"];
    draw();
  }

  const loadSoon = debounced(async () => {
    if (signal.aborted) return;
    loading = new AbortController();
    try {
      const { items, untested } = await result.get("modules", { alpha: result.alpha }, loading.signal);
      if (tested) return show(items, describe(result, items));
      show(untested, `Blocks were not tested. ${result.summary.unavailable.modules} The stated rate is for edges only. ` + (untested.length
        ? "Those with most discoveries come first."
        : `No block holds a discovery at ${percent(result.alpha)}.`));
    } catch (error) {
      if (error.name !== "AbortError") show([], "");
      errors.show(error);
    }
  });

  signal.addEventListener("abort", () => loading.abort());
  return {
    element: card(tested ? "Modules" : "Blocks with discoveries", about, errors.element, list, more),
    setLevel() {
      loading.abort();
      errors.clear();
      list.ariaBusy = "true";
      more.hidden = true;
      loadSoon();
    },
  };
}

function describe({ alpha, summary: { structure, labels } }, modules) {
  if (modules.length) {
    return `${counted(modules.length, "module")} at ${percent(alpha)}, strongest first. Each is a cluster of ` +
      `${labels.rows} × a cluster of ${labels.columns} that passed a test of its own. Members with most ` +
      "discoveries come first." + (modules[0].metadata.length ? " In brackets: rank correlations with its two scores." : "");
  }
  const floor = structure ? 1 / (structure.n_permutations + 1) : 0;
  return alpha < floor
    ? `No block can be a module at ${percent(alpha)}: ${whole(structure.n_permutations)} permuted studies ` +
      `give no q-value under ${probability(floor)}.`
    : `No block passes as a module at ${percent(alpha)}. Any discovered pairs still stand.`;
}
