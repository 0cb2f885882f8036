// Modules: the blocks that pass their own test. Where none was tested, the blocks with discoveries.

import { caption, card, h } from "../dom.js";
import { counted, listed, percent, probability, signed, stated, whole } from "../format.js";
import { loaded } from "../loading.js";
import { disagreeMark, moduleVerdict } from "./cohorts/replication.js";
import { showingMore } from "./lists.js";
import { outcomeCount, outcomeInWords } from "./outcome.js";
import { SIDES } from "./result.js";

const [FIRST_BLOCKS, FIRST_NAMES, FIRST_METADATA, FIRST_CLASSES] = [6, 4, 2, 2];

/** The share of a block's pairs that are discoveries, by sign. @param {Result} result @param {Api["Module"]} block */
export function shareOf(result, { n_discoveries, n_pairs, row_cluster, column_cluster }) {
  const nPositive =
    result.level?.blocks.find((own) => own.row_cluster === row_cluster && own.column_cluster === column_cluster)
      ?.n_positive ?? 0;
  const counts = [nPositive, n_discoveries - nPositive];
  const signs = result.groups.length
    ? result.groups.map((group) => `more positive in ${group}`)
    : ["positive", "negative"];
  const bars = counts.map((n, k) => {
    const bar = h("span");
    Object.assign(bar.style, { width: `${(100 * n) / n_pairs}%`, background: result.palette.groups[k] });
    return bar;
  });
  const bySign = counts.map((n, k) => n > 0 && `${whole(n)} ${signs[k]}`).filter(Boolean);
  return [
    h("div", { class: "share" }, bars),
    h(
      "small",
      {},
      `${whole(n_discoveries)} of ${counted(n_pairs, "pair")}`,
      !n_discoveries ? " found one by one" : result.isSigned && `: ${bySign.join(", ")}`,
    ),
  ];
}

/** With two levels, the sign is that of the second; with more, there is none. @param {Api["ModuleFact"]} variable */
export const variableName = ({ name, levels }) =>
  name + (!levels ? "" : levels.length === 2 ? `: ${levels[1]}` : `, ${levels.length} levels`);

/** @param {number} alpha */
export const aboutClasses = (alpha) =>
  "A cluster is rich in a class if it holds more of it than chance would give, " +
  `at a false discovery rate of ${percent(alpha)}.`;

/** @param {Result} result @param {Scope} scope */
export function modulesCard(result, scope) {
  const tested = result.summary.n_modules != null;
  return card(
    tested ? "Modules" : "Blocks with discoveries",
    loaded(
      scope,
      { ask: () => ({ alpha: result.alpha }), get: (query, signal) => result.get("modules", query, signal) },
      (modules, own) => {
        const [items, list] = [tested ? modules.items : modules.untested, h("div", { class: "columns" })];
        const draw = (/** @type {Api["Module"]} */ block) => article(result, block, modules.alpha);
        const hasClasses = items.some((block) => block.row_classes.length + block.column_classes.length);
        return [
          caption(
            result.times.length > 0 && "These are of all times together. ",
            result.isCombined && "These are of the cohorts pooled. ",
            describe(result, modules),
            hasClasses && ` ${aboutClasses(modules.class_alpha)}`,
          ),
          outcomeCount(result, modules),
          list,
          showingMore(own, "modules", { list, items, first: FIRST_BLOCKS, step: 4 * FIRST_BLOCKS, draw }),
        ];
      },
    ),
  );
}

/** @param {Result} result @param {Api["Module"]} block @param {number} alpha */
function article(result, block, alpha) {
  const { row_cluster, column_cluster, metadata, q_value, meta_analysis } = block;
  const line = (/** @type {string} */ title, /** @type {string} */ text) =>
    h("div", { class: "members" }, h("strong", {}, `${title}: `), text);
  const classes = SIDES.flatMap((side) => block[`${side}_classes`].slice(0, FIRST_CLASSES));
  return h(
    "article",
    { class: "module" },
    h(
      "h3",
      {},
      h(
        "a",
        { href: result.link("module", { row_cluster, column_cluster }) },
        `${q_value == null ? "Block" : "Module"} ${row_cluster} × ${column_cluster}`,
      ),
    ),
    q_value != null && h("small", {}, `${stated("q", q_value)}, mean score ${signed(block.mean_z)}`),
    shareOf(result, block),
    SIDES.map((side) => {
      const members = block[`${side}_members`];
      const names = members.slice(0, FIRST_NAMES).map((member) => member.display_name);
      return line(result.counted(members.length, side), listed(names, members.length));
    }),
    q_value != null &&
      meta_analysis &&
      h(
        "div",
        { class: "members" },
        moduleVerdict(meta_analysis, alpha),
        meta_analysis.signs_disagree && [" ", disagreeMark()],
      ),
    block.outcome && h("div", { class: "members" }, outcomeInWords(block.outcome, alpha)),
    classes.length > 0 &&
      line("Rich in", listed(classes.map((own) => `${own.value} (${own.field}, ${stated("q", own.q_value)})`))),
    metadata.length > 0 &&
      line(
        "Follows most",
        listed(
          metadata
            .slice(0, FIRST_METADATA)
            .map(
              (variable) =>
                `${variableName(variable)} (${signed(variable.row.correlation)},\u00a0${signed(variable.column.correlation)})`,
            ),
        ),
      ),
  );
}

/** @param {Result} result @param {Api["Modules"]} modules */
function describe({ summary: { structure, labels, unavailable } }, { alpha, tested, items, untested }) {
  if (!tested) {
    return (
      `Blocks were not tested. ${unavailable.modules} The stated rate is for edges only. ` +
      (untested.length ? "Those with most discoveries come first." : `No block holds a discovery at ${percent(alpha)}.`)
    );
  }
  if (items.length) {
    return (
      `${counted(items.length, "module")} at ${percent(alpha)}, strongest first. Each is a cluster of ` +
      `${labels.rows} × a cluster of ${labels.columns} that passed a test of its own. Members with most ` +
      "discoveries come first." +
      (items[0].metadata.length
        ? " The two numbers after a column are its rank correlations with the two clusters’ scores."
        : "")
    );
  }
  const floor = structure ? 1 / (structure.n_permutations + 1) : 0;
  return structure && alpha < floor
    ? `No block can be a module at ${percent(alpha)}: ${whole(structure.n_permutations)} permuted studies ` +
        `give no q-value under ${probability(floor)}.`
    : `No block passes as a module at ${percent(alpha)}. Any discovered pairs still stand.`;
}
