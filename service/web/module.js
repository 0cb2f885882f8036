// One block: its members and their classes, its two sample scores, and its edges.

import { button, card, fill, h, linkedRow } from "./dom.js";
import { edgesCard } from "./edges.js";
import { figureSaver } from "./figures.js";
import { brief, percent, probability, signed, whole } from "./format.js";
import { variableName, shareOf } from "./modules.js";
import { SIDES, voidedNotice } from "./result.js";
import { columnScale, plainScale } from "./scales.js";
import { samplePlots } from "./scatter.js";

const [FIRST_MEMBERS, MORE_MEMBERS, FIRST_METADATA] = [10, 200, 5];
const number = (tag, text) => h(tag, { class: "number" }, text);
const tableOf = ([first, ...others], body) =>
  h("table", {}, h("thead", {}, h("tr", {}, h("th", {}, first), others.map((text) => number("th", text)))), body);

export async function moduleView(result, query, signal) {
  const clusters = { row_cluster: query.get("row_cluster"), column_cluster: query.get("column_cluster") };
  const view = await result.get("module", { ...clusters, alpha: result.alpha }, signal);
  const { module: block, is_module } = view;
  const verdict = block.q_value == null
    ? "Blocks were not tested, so this is not called a module."
    : `It ${is_module ? "passes" : "does not pass"} as a module at ${percent(view.alpha)}, with q = ${probability(block.q_value)}.`;
  return [
    h("h2", { class: "subject", tabindex: -1 }, `${is_module ? "Module" : "Block"} ${block.row_cluster} × ${block.column_cluster}`),
    voidedNotice(result),
    h("div", { class: "summary" },
      h("p", {}, `${result.counted(block.rows.length, "row")} and ${result.counted(block.columns.length, "column")}, ` +
        `with a mean score of ${signed(block.mean_z)}. ${verdict}`),
      h("div", { class: "compact" }, shareOf(result, block))),
    card("Sample scores", view.no_samples ? h("p", { class: "hint" }, view.no_samples) : scores(result, view, clusters, signal)),
    h("div", { class: "halves" }, SIDES.map((side) => membersCard(result, block, side))),
    edgesCard(result, signal, "Edges", clusters).element,
  ];
}

function scores(result, view, clusters, signal) {
  const { module: block, samples, metadata } = view;
  const names = SIDES.map((side) => `${result.title(side)} cluster ${block[`${side}_cluster`]}`);
  const [x, y] = ["x", "y"].map((axis) => plainScale(samples.map((sample) => sample[axis])));
  const panelsOf = (column) => [
    { title: "Against each other", names, x, y, fitted: result.isSigned },
    ...(column ? [x, y] : []).map((own, k) => ({
      title: `${result.title(SIDES[k], 2)} against ${column.name}`,
      names: [column.name, names[k]], x: columnScale(column), y: own,
    })),
  ];
  const shown = samplePlots({
    view, signal, palette: result.palette, panelsOf,
    first: block.metadata.find(({ name, levels }) =>
      !(levels?.length > result.palette.categories.length) && metadata.some((column) => column.name === name))?.name,
    describe: (sample) => `${brief(sample.x)} and ${brief(sample.y)}`,
    onChange: () => saver.update(),
  });
  const saver = figureSaver(result, () => ["module", { ...clusters, colour_by: shown.chosen() }]);
  return [
    h("p", { class: "hint caption" },
      "A sample’s score is the mean of a cluster’s standardised values, before any adjustment. " +
      (result.isSigned ? "" : "Members that run against the rest are turned round. ") + "The clusters " +
      "were found in these samples, so the plot flatters the module."),
    shown.element,
    block.metadata.length > 0 && h("div", { class: "compact more" },
      tableOf(["Rank correlation with", ...SIDES.map((side) => result.title(side, 2))],
        h("tbody", {}, block.metadata.slice(0, FIRST_METADATA).map((variable) =>
          h("tr", {}, h("td", {}, variableName(variable)), SIDES.map((side) => number("td", signed(variable[side].correlation)))))))),
    saver.element,
  ];
}

function membersCard(result, block, side) {
  const [members, classes] = [block[`${side}_members`], block[`${side}_classes`]];
  const body = h("tbody");
  const more = button("", () => add(MORE_MEMBERS), { class: "more" });

  function add(count) {
    const shown = body.children.length;
    body.append(...members.slice(shown, shown + count).map(({ name, display_name, n_discoveries, mean_z }) =>
      linkedRow(result.link("feature", { [side]: name }),
        h("td", {}, result.featureLink(side, name, display_name)), number("td", whole(n_discoveries)), number("td", signed(mean_z)))));
    const left = members.length - body.children.length;
    fill(more, `Show ${whole(Math.min(left, MORE_MEMBERS))} more`).hidden = !left;
    if (shown) body.children[shown].querySelector("a").focus();
  }

  add(FIRST_MEMBERS);
  return card(`${result.title(side, 2)}: cluster ${block[`${side}_cluster`]}`,
    classes.length
      ? h("div", { class: "caption" }, tableOf(["Over-represented", "Members", "Expected", "q-value"],
        h("tbody", {}, classes.map(({ field, value, n_members, n_expected, q_value }) =>
          h("tr", {}, h("td", {}, value, " ", h("small", {}, field)), number("td", whole(n_members)),
            number("td", n_expected.toFixed(1)), number("td", probability(q_value)))))))
      : h("p", { class: "hint caption" }, "No class of their annotations or lineages is over-represented."),
    tableOf([result.title(side), "Discoveries", `Mean ${result.score}`], body), more);
}
