// The files to take away, at the chosen false discovery rate. Those of the edges follow their table.

import { follow } from "../address.js";
import { caption, card, fill, h } from "../dom.js";
import { percent } from "../format.js";
import { actionErrors } from "../notices.js";
import { savedEdges } from "./edges.js";
import { SIDES } from "./result.js";
import { saveLink } from "./save.js";

/** @type {Partial<Record<Part | "pooled_links.csv" | "specific_links.csv" | "changing_pairs.csv", string>>} */
const FILES = {
  "report.html": "One page, with the top pairs and the methods",
  "results.zip": "The main tables, the figures and the provenance",
  "replicated.csv": "The links that at least two cohorts have",
  "pooled_links.csv": "The links of the cohorts pooled, replicated or not",
  "cohort_estimates.csv": "Each listed pair in each cohort",
  "module_strengths.csv": "Each module in each cohort",
  "cohorts.csv": "A line for each cohort",
  "matching.csv": "Each feature’s match, or why it has none",
  "shortlist.csv": "A line for each candidate",
  "specific_links.csv": "The pairs that stand out from the community",
  "explained.csv": "Each share, with its interval and prediction",
  "explained_classes.csv": "Those shares by class",
  "courses.csv": "Each dynamic module at each time",
  "moves.csv": "The features that changed cluster",
  "changing_pairs.csv": "The pairs that change over time",
  "outcome.csv": "Each module against the outcome",
  "edges.csv": "The edges, for a spreadsheet",
  "edges.tsv": "The edges, with tabs",
  "edges.parquet": "The edges, for R or Python",
  "clusters.csv": "The cluster of each feature",
  "network.graphml": "For Cytoscape or Gephi",
  "sample_scores.csv": "Each sample’s score in each cluster",
};
/** The part of a result without which there is no such file. @type {Record<string, string>} */
const NEEDS = {
  "replicated.csv": "replication",
  "pooled_links.csv": "replication",
  "cohort_estimates.csv": "replication",
  "module_strengths.csv": "replication",
  "cohorts.csv": "replication",
  "matching.csv": "matching",
  "shortlist.csv": "shortlist",
  "specific_links.csv": "specific",
  "courses.csv": "dynamics",
  "moves.csv": "dynamics",
  "outcome.csv": "outcome",
  "changing_pairs.csv": "changes",
  "explained.csv": "explained",
  "explained_classes.csv": "explained",
  "sample_scores.csv": "sample_scores",
};
/** The files that are a whole list of edges, and its method. @type {Record<string, string>} */
const LISTS = { "pooled_links.csv": "bisbm", "specific_links.csv": "specific", "changing_pairs.csv": "change" };
const AT_ANY_LEVEL = ["explained.csv", "clusters.csv", "sample_scores.csv", "cohorts.csv", "matching.csv"];
const AS_THE_TABLE = ["edges.csv", "edges.tsv", "edges.parquet", "network.graphml"];
const OF_ALL_RELATIONS = ["results.zip", "network.graphml"];

/** @param {Result} result @param {Scope} scope */
export function downloadsCard(result, scope) {
  const { summary } = result;
  const [about, errors] = [caption(), actionErrors()];
  follow(
    scope,
    () => ({
      alpha: result.alpha,
      time: result.time,
      isChanged: Object.values(savedEdges(result).query).filter(Boolean).length > 1,
    }),
    ({ alpha, time, isChanged }) =>
      fill(
        about,
        `At a false discovery rate of ${percent(alpha)}. `,
        h(
          isChanged ? "strong" : "span",
          {},
          "The edges and the graph follow the table above: its list, filters and order.",
        ),
        time && h("strong", {}, ` They and clusters.csv are of the time ${time}, with its dynamic clusters.`),
        " The other files are never filtered.",
        summary.relation &&
          !result.isCombined &&
          " The zip holds every relation, and so does the graph unless a cluster or a time is chosen.",
      ),
  );
  const files = Object.entries(FILES).filter(([part]) => !summary.unavailable[NEEDS[part]]);
  const links = files.map(([part, use]) =>
    saveLink(
      result,
      scope,
      () => {
        if (part in LISTS) {
          return { part: "edges.csv", name: part, query: { alpha: result.alpha, method: LISTS[part] }, holds: [] };
        }
        /** @type {Omit<import("./save.js").Saved, "part">} */
        const { query, holds } = AS_THE_TABLE.includes(part)
          ? savedEdges(result)
          : { query: { alpha: AT_ANY_LEVEL.includes(part) ? null : result.alpha }, holds: [] };
        if (part === "clusters.csv") query.time = result.time;
        // Each relation numbers its own clusters, and has its own time points.
        const isOfAll =
          OF_ALL_RELATIONS.includes(part) && !query.time && !SIDES.some((side) => query[`${side}_cluster`]);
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
