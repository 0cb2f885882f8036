// What the views of one result share: its documents, its words, its level, and links between them.

import { address, jobLink, leading } from "../address.js";
import { get } from "../api.js";
import { h } from "../dom.js";
import { capital, counted } from "../format.js";

export const SIDES = /** @type {const} */ (["row", "column"]);

export class Result {
  /** The column that last coloured a pair's samples. The next pair that is opened starts with it. */
  colouring = "";

  /**
   * @param {Api["Job"]} job @param {Api["Summary"]} summary @param {Api["Clusters"]} clusters
   * @param {Api["Heatmap"]} heatmap
   */
  constructor(job, summary, clusters, { levels, palette }) {
    this.job = job;
    this.summary = summary;
    this.clusters = clusters;
    this.levels = levels;
    this.palette = palette;
    this.isSigned = summary.signed;
    /** What a pair's score is called. */
    this.score = summary.signed ? "z" : "score";
    this.isVoid = summary.warnings.some(({ severity }) => severity === "voids_rate");
    const { compare } = /** @type {Api["Options"]} */ (job.options);
    this.groups = compare ? [compare.first, compare.second].map((own) => own.join(" + ")) : [];
  }

  /**
   * @param {Api["Job"]} job @param {{relation: string | null, alpha: string | null}} asked @param {AbortSignal} signal
   */
  static async open(job, { relation, alpha }, signal) {
    const parts = { id: job.id, query: { relation }, signal };
    return new Result(
      job,
      ...(await Promise.all([
        get("/v1/jobs/{id}/result", parts),
        get("/v1/jobs/{id}/clusters", parts),
        // One cell of it, for the levels and the palette.
        get("/v1/jobs/{id}/heatmap", { ...parts, query: { relation, alpha, row_stop: 1, column_stop: 1 } }),
      ])),
    );
  }

  /** The false discovery rate on the screen. */
  get alpha() {
    return Number(address.get("alpha") ?? this.summary.alpha);
  }

  /** What is found at it. */
  get level() {
    return this.levels.find(({ alpha }) => alpha === this.alpha);
  }

  /**
   * @template {Part} Name @template {QueryOf<`/v1/jobs/{id}/${Name}` & keyof Routes>} Given @param {Name} part
   * @param {Exactly<Given, QueryOf<`/v1/jobs/{id}/${Name}` & keyof Routes>>} query
   * @param {AbortSignal} [signal] @returns {Promise<Answer<`/v1/jobs/{id}/${Name}` & keyof Routes>>}
   */
  get(part, query, signal) {
    const route = /** @type {any} */ (`/v1/jobs/{id}/${part}`);
    const own = /** @type {any} */ ({ relation: this.summary.relation, ...query });
    return /** @type {any} */ (get(route, { id: this.job.id, query: own, signal }));
  }

  /** @param {Query} query */
  link(view = "", query = {}) {
    return jobLink(this.job.id, view, query);
  }

  /** @param {Side} side @param {string} id @param {Child} shown */
  featureLink(side, id, shown) {
    return h("a", { href: this.link("feature", { [side]: id }), title: id }, shown);
  }

  /** @param {Side} side */
  title(side, n = 1) {
    return capital(this.summary.labels[n === 1 ? side : /** @type {const} */ (`${side}s`)]);
  }

  /** @param {number} n @param {Side} side */
  counted(n, side) {
    return counted(n, this.summary.labels[side], this.summary.labels[`${side}s`]);
  }

  /** A menu's choices. @param {Side} side */
  clusterChoices(side) {
    return [["", "All"], ...this.clusters[`${side}_clusters`].map(({ cluster }) => [cluster, cluster])];
  }
}

/** Where a view is seen without the overview's warnings. @param {Result} result @param {Scope} scope */
export const voidNotice = (result, scope) =>
  result.isVoid &&
  h(
    "p",
    { class: "notice voids_rate" },
    h("strong", {}, "The stated rate may not hold. "),
    leading(scope, () => result.link(), h("a", {}, "The result’s warnings")),
    " say why.",
  );
