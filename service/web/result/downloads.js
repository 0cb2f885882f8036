// The files to take away, at the chosen false discovery rate.

import { follow } from "../address.js";
import { caption, card, fill, h } from "../dom.js";
import { percent } from "../format.js";
import { actionErrors } from "../notices.js";
import { saveLink } from "./save.js";

/** @type {Partial<Record<Part, string>>} */
const FILES = {
  "report.html": "One page, with the top pairs and the methods",
  "results.zip": "Everything, with its provenance",
  "edges.csv": "The edges, for a spreadsheet",
  "edges.tsv": "The edges, with tabs",
  "edges.parquet": "The edges, for R or Python",
  "clusters.csv": "The cluster of each feature",
  "network.graphml": "For Cytoscape or Gephi",
  "sample_scores.csv": "Each sample’s score in each cluster",
};
const AT_ANY_LEVEL = ["clusters.csv", "sample_scores.csv"];
const OF_ALL_RELATIONS = ["results.zip", "network.graphml"];

/** @param {Result} result @param {Scope} scope */
export function downloadsCard(result, scope) {
  const { summary } = result;
  const [about, errors] = [caption(), actionErrors()];
  follow(
    scope,
    () => result.alpha,
    (alpha) =>
      fill(
        about,
        `At a false discovery rate of ${percent(alpha)}, whatever the table above is filtered to.`,
        summary.relation && " The zip and the graph hold every relation.",
      ),
  );
  const files = Object.entries(FILES).filter(([part]) => summary.n_samples || part !== "sample_scores.csv");
  const links = files.map(([part, use]) =>
    saveLink(
      result,
      scope,
      () => ({
        part,
        query: {
          alpha: AT_ANY_LEVEL.includes(part) ? null : result.alpha,
          ...(OF_ALL_RELATIONS.includes(part) && { relation: null }),
        },
        holds: [],
      }),
      errors,
      h("strong", {}, part),
      " ",
      h("small", {}, use),
    ),
  );
  return card("Downloads", about, h("div", { class: "downloads" }, links), errors.element);
}
