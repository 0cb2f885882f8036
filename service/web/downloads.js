// The files to take away, at the chosen false discovery rate.

import { card, fill, h } from "./dom.js";
import { percent } from "./format.js";
import { errorBox } from "./notices.js";
import { saveLink } from "./save.js";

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

export function downloadsCard({ path, summary }) {
  const files = Object.entries(FILES).filter(([name]) => summary.n_samples || name !== "sample_scores.csv");
  const about = h("p", { class: "hint caption" });
  const links = h("div", { class: "downloads" });
  const errors = errorBox();
  return {
    element: card("Downloads", about, links, errors.element),
    setLevel({ alpha }) {
      about.textContent = `At a false discovery rate of ${percent(alpha)}, whatever the table above is filtered to.` +
        (summary.relation ? " The zip and the graph hold every relation." : "");
      fill(links, files.map(([name, use]) =>
        saveLink(`${path}/${name}`, {
          alpha: AT_ANY_LEVEL.includes(name) ? null : alpha,
          relation: OF_ALL_RELATIONS.includes(name) ? null : summary.relation,
        }, errors,
          h("strong", {}, name), " ", h("small", {}, use))));
    },
  };
}
