// One pair, discovered or not: its figures, what it rests on, and its samples.

import { card, h, terms } from "./dom.js";
import { intervalOf } from "./edges.js";
import { figureSaver } from "./figures.js";
import { brief, percent, probability, signed, whole } from "./format.js";
import { SIDES, voidedNotice } from "./result.js";
import { measuredScale, plainScale } from "./scales.js";
import { samplePlots } from "./scatter.js";

export async function pairView(result, query, signal) {
  const view = await result.get("pair", { row: query.get("row"), column: query.get("column"), alpha: result.alpha }, signal);
  const { edge, support, samples, groups } = view;
  const { row_cluster, column_cluster } = edge;
  const [row, column] = SIDES.map((side) => result.featureLink(side, edge[side], edge[`${side}_display_name`]));
  const correlation = (key) => edge[key] != null &&
    [signed(edge[key]), intervalOf(edge, key) && h("span", { class: "hint" }, ` (95% interval ${intervalOf(edge, key)})`)];
  const figures = {
    [result.isSigned ? "Correlation" : "Distance correlation"]: correlation("correlation"),
    [`r in ${groups[0]}`]: correlation("correlation_first"),
    [`r in ${groups[1]}`]: correlation("correlation_second"),
    Test: `${result.score} = ${signed(edge.z)}, p = ${probability(edge.p_value)}, q = ${probability(edge.q_value)}`,
    Measured: edge.n_samples != null && edge.n_samples < result.summary.n_samples &&
      `Both in ${whole(edge.n_samples)} of the ${whole(result.summary.n_samples)} samples; only those are used and shown`,
    "Non-zero": edge.n_nonzero_both != null &&
      `Both in ${whole(edge.n_nonzero_both)} of ${whole(samples.length)} samples; the ${result.noun("row")} in ` +
      `${whole(edge.n_nonzero_row)}, the ${result.noun("column")} in ${whole(edge.n_nonzero_column)}`,
    Clusters: h("a", { href: result.link("module", { row_cluster, column_cluster }) }, `${row_cluster} × ${column_cluster}`),
    ...Object.fromEntries(SIDES.map((side) =>
      [`${result.title(side)} id`, edge[side] !== edge[`${side}_display_name`] && h("span", { class: "hint" }, edge[side])])),
  };
  return [
    h("h2", { class: "subject", tabindex: -1 }, row, " and ", column),
    voidedNotice(result),
    card(`${view.discovered ? "A discovery" : "Not a discovery"} at ${percent(view.alpha)}`,
      terms(figures),
      support && h("p", { class: `notice ${support.rests_on.length ? "caution" : "remark"}` }, support.message)),
    card("Samples", view.no_samples ? h("p", { class: "hint" }, view.no_samples) : plots(result, view, signal)),
  ];
}

function plots(result, view, signal) {
  const { edge, samples } = view;
  const names = SIDES.map((side) => edge[`${side}_display_name`]);
  const scales = (scale, suffix) =>
    Object.fromEntries(["x", "y"].map((axis) => [axis, scale(samples.map((sample) => sample[axis + suffix]))]));
  const panels = [
    { title: "As measured", names, ...scales(measuredScale, "_measured") },
    { title: `As analysed: ${view.analysed_as}`, names, ...scales(plainScale, ""), fitted: !view.curve, curve: view.curve },
  ];
  const shown = samplePlots({
    view, signal, palette: result.palette, panelsOf: () => panels, first: result.colourBy,
    isHollow: (sample) => !(sample.x_measured && sample.y_measured),
    describe: (sample) => [sample.x_measured, sample.y_measured].map((v) => (v == null ? "missing" : brief(v))).join(" and "),
    onChange: (name) => ((result.colourBy = name), saver.update()),
  });
  const saver = figureSaver(result, () => ["pair", { row: edge.row, column: edge.column, colour_by: shown.chosen() }]);
  return [shown.element, saver.element];
}
