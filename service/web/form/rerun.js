// The same inputs with other options: at one click, or through the form.

import { address, jobLink } from "../address.js";
import { newIdempotencyKey, post } from "../api.js";
import { button, caption, subject } from "../dom.js";
import { counted, jobTitle } from "../format.js";
import { Choices } from "./choices.js";
import { keptFiles } from "./files.js";
import { jobForm } from "./form.js";

export const LONGEST_NAME = 200;

/** By job: a form that is not yet sent outlasts a look at the result. @type {Map<string, Choices>} */
const drafts = new Map();

/** @param {Api["Job"]} job @param {string} how */
export const nameAfter = (job, how) => [...`${jobTitle(job)}, ${how}`].slice(0, LONGEST_NAME).join("");

/**
 * Leads to the new job beside the old one, at the level and relation on the screen unless the options change those.
 * @param {Api["Job"]} job @param {Api["Job"]} rerun
 * @param {string[]} [relations] All that can be tested, in the server's order: a result opens on the first that it has.
 */
export function openRerun(job, rerun, relations = []) {
  const [before, now] = /** @type {Partial<Api["Options"]>[]} */ ([job.options, rerun.options]);
  const tablesOf = (/** @type {string} */ relation) => String(relation.split(":").sort());
  const tests = (/** @type {typeof now} */ options, /** @type {string} */ relation) =>
    !options.relations?.length || options.relations.map(tablesOf).includes(tablesOf(relation));
  const shared = [address.get("relation"), ...relations].find((own) => own && tests(before, own) && tests(now, own));
  const anew = {
    ...(now.alpha !== before.alpha && { alpha: null }),
    ...(String(now.relations) !== String(before.relations) && { relation: shared ?? null }),
  };
  location.hash =
    job.status === "succeeded" ? jobLink(rerun.id, "compare", { other: job.id, ...anew }) : jobLink(rerun.id, "", anew);
}

/**
 * The covariate is a column, the gradient or a feature. `shown` names it in the new job's name.
 * With a `pair`, the reader lands on that pair, and not on the comparison of all.
 * @param {Result} result
 * @param {Pick<Api["Confounder"], "name" | "kind"> & {shown?: string, pair?: Record<Side, string>}} covariate
 * @param {ReturnType<typeof import("../notices.js").actionErrors>} errors @param {string} text
 * @param {Attributes} attributes
 */
export function adjustButton({ job, summary }, { name, kind, shown = name, pair }, errors, text, attributes = {}) {
  if (summary.statistic?.stratified && kind === "numeric") return null; // It would be refused.
  const { covariates, categorical_covariates } = /** @type {Api["Options"]} */ (job.options);
  const options = {
    covariates: [...covariates, name],
    categorical_covariates: [...categorical_covariates, ...(kind === "categorical" ? [name] : [])],
  };
  const [body, idempotencyKey] = [{ options, name: nameAfter(job, `adjusted for ${shown}`) }, newIdempotencyKey()];
  async function adjust() {
    const { visit } = address;
    const rerun = await post("/v1/jobs/{id}/rerun", { id: job.id, body, idempotencyKey });
    if (address.visit !== visit) return;
    if (pair) location.hash = jobLink(rerun.id, "pair", { ...pair, other: job.id });
    else openRerun(job, rerun);
  }
  return button(text, errors.doing(adjust), attributes);
}

/** @param {{n_missing: number}} covariate */
export const droppedBy = ({ n_missing }) => (n_missing ? ` (drops ${counted(n_missing, "sample")})` : "");

/** @param {Api["Job"]} job @param {AbortSignal} signal */
export function rerunView(job, signal) {
  const own = Object.assign(Choices.of(job), { name: nameAfter(job, "again") });
  const choices = drafts.get(job.id) ?? own;
  const { name: firstName, options: firstOptions } = own;
  drafts.set(job.id, choices);
  // The form shows every option of the new job, so none is inherited behind it.
  const cleared = Object.fromEntries(Object.keys(job.given_options).map((name) => [name, null]));
  const restore = button(
    "Restore the job’s own options",
    () => choices.change({ name: firstName, options: firstOptions }),
    { class: "quiet" },
  );
  return [
    subject("Run again with other options"),
    caption(
      "The files are kept, so nothing is uploaded. Say in your paper which analyses you tried: " +
        "picking one for its results voids the stated rate. ",
      restore,
    ),
    jobForm(choices, signal, {
      files: keptFiles,
      preview: (options, until) =>
        post("/v1/jobs/{id}/preview", { id: job.id, body: { options: { ...cleared, ...options } }, signal: until }),
      async send(options) {
        const body = { options: { ...cleared, ...options }, name: choices.name.trim() };
        const rerun = await post("/v1/jobs/{id}/rerun", { id: job.id, body, idempotencyKey: choices.idempotencyKey });
        drafts.delete(job.id);
        return rerun;
      },
      open: (sent) => openRerun(job, sent.job, sent.fields.find(({ name }) => name === "relations")?.choices),
      run: "Run again",
      resets: [restore],
    }),
  ];
}
