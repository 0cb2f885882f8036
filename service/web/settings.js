// The job's name and options. A field left empty keeps the service's default.

import { field, h, idList, idsOf, select } from "./dom.js";

const STATISTICS = [["", "Spearman"], ["pearson", "Pearson"], ["cai_liu", "Cai and Liu"]];

export function settingsForm(onFilterChange) {
  const number = (placeholder, attributes) => h("input", { type: "number", placeholder, ...attributes });
  const name = h("input", { maxlength: 200, placeholder: "Optional" });
  const rate = number(null, { value: 5, min: 0.001, max: 100, step: "any", required: true });
  const statistic = select(STATISTICS);
  const permutations = number(200, { min: 1 });
  const prevalence = number(20, { min: 0, max: 100, step: "any", onchange: onFilterChange });
  const rowClusters = number("Searched", { min: 1 });
  const columnClusters = number("Searched", { min: 1 });
  const seed = number(0, { min: 0 });
  const [samples, features] = [idList(), idList()];
  // Warnings and errors name the option, so each field shows which one it is.
  const option = (label, control, key) => field(label, control, h("code", {}, key));
  const forTables = [
    option("Correlation", statistic, "statistic"),
    field("Permutations", permutations, "More of them give a steadier list."),
    option("Keep features found in (% of samples)", prevalence, "min_prevalence"),
    option("Samples to leave out", samples, "exclude_samples"),
  ];
  const more = h("details", {},
    h("summary", {}, "More options"),
    h("div", { class: "columns" }, forTables,
      option("Features to leave out", features, "exclude_features"),
      option("Microbe clusters", rowClusters, "row_clusters"),
      option("Metabolite clusters", columnClusters, "column_clusters"),
      field("Seed", seed, "The same seed gives the same result.")),
  );
  // A browser cannot point at a wrong field that is folded away.
  more.addEventListener("invalid", () => (more.open = true), true);

  const valueOf = (input) => (input.value === "" ? undefined : input.valueAsNumber);
  // Shifts the decimal point, since 0.7 / 100 is not 0.007.
  const shareOf = (input) =>
    input.value === "" ? undefined : Number((input.valueAsNumber / 100).toPrecision(12));
  const filter = () => ({ min_prevalence: shareOf(prevalence) });
  return {
    element: h("div", {},
      h("div", { class: "columns" },
        field("Name", name),
        field("False discovery rate (%)", rate, "You can change it afterwards, with no refit.")),
      more),
    name,
    filter,
    showFor(hasTables) {
      for (const part of forTables) part.hidden = part.querySelector("[id]").disabled = !hasTables;
    },
    options: (hasTables) => ({
      alpha: shareOf(rate),
      row_clusters: valueOf(rowClusters),
      column_clusters: valueOf(columnClusters),
      seed: valueOf(seed),
      exclude_features: idsOf(features),
      ...(hasTables && {
        statistic: statistic.value || undefined,
        permutations: valueOf(permutations),
        exclude_samples: idsOf(samples),
        ...filter(),
      }),
    }),
  };
}
