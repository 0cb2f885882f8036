// The same inputs with other options: at one click, or through the form.

import { address, jobLink } from "../address.js";
import { newIdempotencyKey, post } from "../api.js";
import { button, caption, subject } from "../dom.js";
import { counted, jobTitle } from "../format.js";
import { Choices } from "./choices.js";
import { keptFiles } from "./files.js";
import { jobForm } from "./form.js";

const LONGEST_NAME = 200;

/** By job: a form that is not yet sent outlasts a look at the result. @type {Map<string, Choices>} */
const drafts = new Map();

/** @param {Api["Job"]} job @param {string} how */
const nameAfter = (job, how) => [...`${jobTitle(job)}, ${how}`].slice(0, LONGEST_NAME).join("");

/**
 * Leads to the new job beside the old one, at the level and relation on the screen unless the options change those.
 * @param {Api["Job"]} job @param {BodyOf<"/v1/jobs/{id}/rerun">} body @param {string} idempotencyKey
 */
async function rerun(job, body, idempotencyKey) {
  const { visit } = address;
  const { id, options } = await post("/v1/jobs/{id}/rerun", { id: job.id, body, idempotencyKey });
  if (address.visit !== visit) return;
  const { alpha, relations = [] } = /** @type {Partial<Api["Options"]>} */ (options);
  const tablesOf = (/** @type {string | null} */ relation) => String(relation?.split(":").sort());
  const isTested = !relations.length || relations.map(tablesOf).includes(tablesOf(address.get("relation")));
  const anew = { ...(alpha !== job.options.alpha && { alpha: null }), ...(!isTested && { relation: null }) };
  location.hash =
    job.status === "succeeded" ? jobLink(id, "compare", { other: job.id, ...anew }) : jobLink(id, "", anew);
}

/**
 * @param {Result} result @param {Api["Confounder"]} confounder
 * @param {ReturnType<typeof import("../notices.js").actionErrors>} errors @param {string} text
 * @param {Attributes} attributes
 */
export function adjustButton({ job, summary }, { name, kind }, errors, text, attributes = {}) {
  if (summary.statistic?.stratified && kind === "numeric") return null; // It would be refused.
  const { covariates, categorical_covariates } = /** @type {Api["Options"]} */ (job.options);
  const options = {
    covariates: [...covariates, name],
    categorical_covariates: [...categorical_covariates, ...(kind === "categorical" ? [name] : [])],
  };
  const [body, key] = [{ options, name: nameAfter(job, `adjusted for ${name}`) }, newIdempotencyKey()];
  return button(
    text,
    errors.doing(() => rerun(job, body, key)),
    attributes,
  );
}

/** @param {Api["Confounder"]} confounder */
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
        await rerun(job, { options: { ...cleared, ...options }, name: choices.name.trim() }, choices.idempotencyKey);
        drafts.delete(job.id);
      },
      run: "Run again",
      resets: [restore],
    }),
  ];
}
