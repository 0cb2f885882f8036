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
   * @param {Api["Heatmap"]} heatmap @param {Api["Dynamics"] | null} dynamics At the job's own level.
   */
  constructor(job, summary, clusters, { levels, palette }, dynamics) {
    this.job = job;
    this.summary = summary;
    this.clusters = clusters;
    this.dynamics = dynamics;
    /** Empty unless the job is over time. */
    this.times = summary.time_points ?? [];
    this.levels = levels;
    this.palette = palette;
    this.isSigned = summary.signed;
    /** What a pair's score is called. */
    this.score = summary.signed ? "z" : "score";
    this.isVoid = summary.warnings.some(({ severity }) => severity === "voids_rate");
    /** Empty unless the job combines others. */
    this.cohorts = summary.cohorts ?? [];
    this.isCombined = this.cohorts.length > 0;
    /** A combination counts its cohorts' samples, but keeps none. */
    this.hasSamples = summary.n_samples != null && !this.isCombined;
    const { time } = /** @type {Api["Options"]} */ (job.options);
    this.timeTitle = time ? capital(time) : "Time";
    this.groups = groupsOf((summary.cohorts ?? [job]).map(({ options }) => options));
  }

  /**
   * @param {Api["Job"]} job @param {{relation: string | null, alpha: string | null}} asked @param {AbortSignal} signal
   */
  static async open(job, { relation, alpha }, signal) {
    const parts = { id: job.id, query: { relation }, signal };
    const summary = get("/v1/jobs/{id}/result", parts);
    return new Result(
      job,
      ...(await Promise.all([
        summary,
        get("/v1/jobs/{id}/clusters", parts),
        // One cell of it, for the levels and the palette.
        get("/v1/jobs/{id}/heatmap", { ...parts, query: { relation, alpha, row_stop: 1, column_stop: 1 } }),
        summary.then(({ time_points }) => (time_points ? get("/v1/jobs/{id}/dynamics", parts) : null)),
      ])),
    );
  }

  /** The false discovery rate on the screen. */
  get alpha() {
    return Number(address.get("alpha") ?? this.summary.alpha);
  }

  /** The time point on the screen, or null for all times together. */
  get time() {
    return this.times.length ? address.get("time") : null;
  }

  /** What is found at that rate, in all times together. */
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
  clusterChoices(side, isDynamic = false) {
    const numbers = isDynamic
      ? Array.from({ length: this.dynamics?.[`${side}_clusters`] ?? 0 }, (_, k) => k + 1)
      : this.clusters[`${side}_clusters`].map(({ cluster }) => cluster);
    return [["", "All"], ...numbers.map((cluster) => [cluster, cluster])];
  }
}

/** The two that are compared, if any. Cohorts may each have their own names for them. @param {object[]} options */
function groupsOf(options) {
  const compared = options.flatMap((own) => /** @type {Api["Options"]} */ (own).compare ?? []);
  return /** @type {const} */ (["first", "second"]).flatMap((group) => {
    const names = [...new Set(compared.map((own) => own[group].join(" + ")))];
    return names.length > 1 ? `the ${group} group` : names;
  });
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
