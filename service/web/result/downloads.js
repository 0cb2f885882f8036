// The files to take away, at the chosen false discovery rate. Those of the edges follow their table.

import { follow } from "../address.js";
import { caption, card, fill, h } from "../dom.js";
import { percent } from "../format.js";
import { actionErrors } from "../notices.js";
import { askedEdges } from "./edges.js";
import { SIDES } from "./result.js";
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
const AS_THE_TABLE = ["edges.csv", "edges.tsv", "edges.parquet", "network.graphml"];
const OF_ALL_RELATIONS = ["results.zip", "network.graphml"];

/** What the table of edges shows, and the words that say so in a file's name. @param {Result} result */
function edgesQuery(result) {
  const { filters, ...list } = askedEdges(result);
  const holds = Object.entries(filters).map(([name, value]) => (value ? `${name}-${value}` : null));
  return { query: { ...list, ...filters }, holds: [list.method, ...holds] };
}

/** @param {Result} result @param {Scope} scope */
export function downloadsCard(result, scope) {
  const { summary } = result;
  const [about, errors] = [caption(), actionErrors()];
  follow(
    scope,
    () => ({ alpha: result.alpha, isChanged: Object.values(edgesQuery(result).query).filter(Boolean).length > 1 }),
    ({ alpha, isChanged }) =>
      fill(
        about,
        `At a false discovery rate of ${percent(alpha)}. `,
        h(
          isChanged ? "strong" : "span",
          {},
          "The edges and the graph follow the table above: its list, filters and order.",
        ),
        " The report and the zip are never filtered.",
        summary.relation && " The zip holds every relation, and so does the graph unless a cluster is chosen.",
      ),
  );
  const files = Object.entries(FILES).filter(([part]) => summary.n_samples || part !== "sample_scores.csv");
  const links = files.map(([part, use]) =>
    saveLink(
      result,
      scope,
      () => {
        /** @type {Omit<import("./save.js").Saved, "part">} */
        const { query, holds } = AS_THE_TABLE.includes(part)
          ? edgesQuery(result)
          : { query: { alpha: AT_ANY_LEVEL.includes(part) ? null : result.alpha }, holds: [] };
        // Each relation numbers its own clusters.
        const isOfAll = OF_ALL_RELATIONS.includes(part) && !SIDES.some((side) => query[`${side}_cluster`]);
        return { part, query: { ...query, ...(isOfAll && { relation: null }) }, holds };
      },
      errors,
      h("strong", {}, part),
      " ",
      h("small", {}, use),
    ),
  );
  return card("Downloads", about, h("div", { class: "downloads" }, links), errors.element);
}
