// A result: warnings first, and then the parts that follow the chosen false discovery rate.

import { getJson, jobPath } from "./api.js";
import { confoundersCard } from "./confounders.js";
import { card, h } from "./dom.js";
import { downloadsCard } from "./downloads.js";
import { edgesCard } from "./edges.js";
import { figuresCard } from "./figures.js";
import { counted, whole } from "./format.js";
import { heatmapCard } from "./heatmap.js";
import { levelBar } from "./level.js";
import { modulesCard } from "./modules.js";
import { noteList, warningList } from "./notices.js";

export async function resultView(job, linkedAlpha, signal) {
  const path = jobPath(job.id);
  const [summary, clusters, heatmap] = await Promise.all(
    ["result", "clusters", "heatmap"].map((part) => getJson(`${path}/${part}`, { signal })),
  );
  const edges = edgesCard(path, clusters, signal);
  const parts = [
    heatmapCard(heatmap, summary, signal),
    modulesCard(path, clusters, summary, edges.showBlock, signal),
    summary.confounders.length > 0 && { element: confoundersCard(summary) },
    edges,
    figuresCard(path, summary, signal),
    downloadsCard(path, summary),
  ];
  const bar = levelBar(heatmap, summary, linkedAlpha, (level) => {
    for (const part of parts) part.setLevel?.(level);
    const query = level.alpha === summary.alpha ? "" : `?alpha=${level.alpha}`;
    history.replaceState(null, "", `#/jobs/${job.id}${query}`);
  });
  return [
    summary.warnings.length > 0 &&
      h("section", { "aria-label": "Warnings" }, warningList(summary.warnings)),
    h("div", { class: "summary" },
      h("p", {}, describe(summary, job.options)),
      h("p", {}, h("strong", {}, "What a discovery means: "), summary.hypothesis)),
    bar,
    parts.map((part) => part.element),
    card("What was done to the inputs", summary.input_notes.length
      ? noteList(summary.input_notes, { nameInput: true })
      : h("p", { class: "hint" }, "Nothing was guessed, changed or left out.")),
  ];
}

function describe(summary, options) {
  const groups = summary.group_sizes ? ` (${summary.group_sizes.map(whole).join(" and ")})` : "";
  const subjects = summary.n_subjects ? ` of ${counted(summary.n_subjects, "subject")}` : "";
  const samples = summary.n_samples ? `, over ${counted(summary.n_samples, "sample")}${groups}${subjects}` : "";
  const control = {
    model: "The rate comes from the model, which takes the scores as independent.",
    bh: "The rate comes from Benjamini-Hochberg, since the model's rule failed its checks.",
  }[summary.rule] ?? `The rate is controlled with ${counted(options.permutations, "permutation")}.`;
  return (
    `${counted(summary.n_rows, "microbe")} in ${counted(summary.row_clusters, "cluster")} and ` +
    `${counted(summary.n_columns, "metabolite")} in ${counted(summary.column_clusters, "cluster")}` +
    `${samples}. ${control}`
  );
}
