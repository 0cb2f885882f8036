// What the views of one result share: its documents, its words, its level, and links between them.

import { getJson, jobPath } from "./api.js";
import { h } from "./dom.js";
import { capital, counted } from "./format.js";

export const SIDES = ["row", "column"];

export async function openResult(job, relation, signal) {
  const path = jobPath(job.id);
  const get = (part, query, own = signal) => getJson(`${path}/${part}`, { query: { ...query, relation }, signal: own });
  const [summary, clusters, heatmap] = await Promise.all(["result", "clusters", "heatmap"].map((part) => get(part)));
  const { labels } = summary;
  const result = {
    job, path, relation, get, summary, clusters, heatmap,
    isSigned: summary.signed,
    /** What a pair's score is called. */
    get score() {
      return result.isSigned ? "z" : "score";
    },
    palette: heatmap.palette,
    alpha: summary.alpha,
    isVoided: summary.warnings.some(({ severity }) => severity === "voids_rate"),
    /** Takes the level from an address. */
    follow(query) {
      const linked = heatmap.levels.find(({ alpha }) => alpha === Number(query.get("alpha")));
      result.alpha = linked?.alpha ?? summary.alpha;
      result.onFollow?.();
    },
    link(view = "", query = {}) {
      const level = result.alpha !== summary.alpha && { alpha: result.alpha };
      const search = new URLSearchParams({ ...(relation && { relation }), ...query, ...level });
      return `#/jobs/${job.id}${view && `/${view}`}${String(search) && `?${search}`}`;
    },
    featureLink: (side, id, shown) => h("a", { href: result.link("feature", { [side]: id }), title: id }, shown),
    noun: (side) => labels[side],
    title: (side, n = 1) => capital(labels[n === 1 ? side : `${side}s`]),
    counted: (n, side) => counted(n, labels[side], labels[`${side}s`]),
    groups: job.options.compare ? ["first", "second"].map((group) => job.options.compare[group].join(" + ")) : [],
  };
  return result;
}

/** Where a view is seen without the overview's warnings. */
export const voidedNotice = (result) =>
  result.isVoided && h("p", { class: "notice voids_rate" },
    h("strong", {}, "The stated rate may not hold. "), h("a", { href: result.link() }, "The result’s warnings"), " say why.");
