// A whole result: warnings first, and then the parts that follow the chosen false discovery rate.

import { confoundersCard } from "./confounders.js";
import { card, h } from "./dom.js";
import { downloadsCard } from "./downloads.js";
import { edgesCard } from "./edges.js";
import { figuresCard } from "./figures.js";
import { counted, whole } from "./format.js";
import { heatmapCard } from "./heatmap.js";
import { levelBar } from "./level.js";
import { modulesCard } from "./modules.js";
import { errorBox, noteList, warningList } from "./notices.js";
import { relationsCard } from "./relations.js";
import { adjustButton } from "./rerun.js";

export function overview(result, signal) {
  const { summary } = result;
  const parts = [
    modulesCard(result, signal),
    edgesCard(result, signal),
    heatmapCard(result, signal),
    summary.confounders.length > 0 && { element: confoundersCard(result) },
    figuresCard(result, signal),
    downloadsCard(result),
  ];
  const bar = levelBar(result, (level) => {
    for (const part of parts) part.setLevel?.(level);
  });
  const errors = errorBox();
  const cureOf = ({ code }) => code === "possible_confounder" &&
    h("div", { class: "actions more" }, summary.confounders.filter((each) => each.suspect)
      .map((suspect) => adjustButton(result, suspect, errors, `Adjust for ${suspect.name} and compare`)));
  return [
    summary.relations && relationsCard(result),
    summary.warnings.length > 0 &&
      h("section", { "aria-label": "Warnings" }, warningList(summary.warnings, cureOf), errors.element),
    h("div", { class: "summary" },
      h("p", {}, describe(result)),
      h("p", {}, h("strong", {}, "What a discovery means: "), summary.hypothesis)),
    bar,
    parts.map((part) => part.element),
    card("What was done to the inputs", summary.input_notes.length
      ? noteList(summary.input_notes, (input) => nameOf(input, result))
      : h("p", { class: "hint" }, "Nothing was guessed, changed or left out.")),
  ];
}

function nameOf(input, { summary, job: { options } }) {
  const tables = summary.relation?.split(":") ?? ["microbes", "metabolites"];
  const [rows, columns] = [summary.labels.rows, summary.labels.columns];
  const named = { microbe_annotations: `${options.row_label} annotations`, metabolite_annotations: `${options.column_label} annotations` };
  return [rows, columns][tables.indexOf(input.replace(/^table\./, ""))] ?? named[input] ?? input;
}

function describe(result) {
  const { summary, job } = result;
  const groups = summary.group_sizes ? ` (${summary.group_sizes.map(whole).join(" and ")})` : "";
  const subjects = summary.n_subjects ? ` of ${counted(summary.n_subjects, "subject")}` : "";
  const samples = summary.n_samples ? `, over ${counted(summary.n_samples, "sample")}${groups}${subjects}` : "";
  const model = summary.rule_clusters ? `a smaller model, of ${summary.rule_clusters.join(" × ")} clusters` : "the model";
  const control = {
    model: `The rate comes from ${model}, which takes the scores as independent.`,
    bh: "The rate comes from Benjamini-Hochberg, since the model's rule failed its checks.",
  }[summary.rule] ?? `The rate is controlled with ${counted(job.options.permutations, "permutation")}.`;
  return (
    `${result.counted(summary.n_rows, "row")} in ${counted(summary.row_clusters, "cluster")} and ` +
    `${result.counted(summary.n_columns, "column")} in ${counted(summary.column_clusters, "cluster")}` +
    `${samples}. ${control}`
  );
}
