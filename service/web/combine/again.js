// The same cohorts with other options. The job has its own copies of them, so their jobs may have gone.

import { get, post } from "../api.js";
import { caption, h, subject } from "../dom.js";
import { nameAfter, openRerun } from "../form/rerun.js";
import { written } from "../format.js";
import { loaded } from "../loading.js";
import { combineForm, Draft } from "./form.js";

const IN_THE_FORM = ["alpha", "feature_map", "sample_sizes"];

/** By job: a form that is not yet sent outlasts a look at the matching. @type {Map<string, Draft>} */
const drafts = new Map();

/** @param {Api["Job"]} job @param {Scope} scope */
export function combineAgainView(job, scope) {
  const { id, inputs, given_options } = job;
  const draft = drafts.get(id) ?? draftOf(job);
  drafts.set(id, draft);
  const kept = Object.entries(given_options).filter(([name]) => !IN_THE_FORM.includes(name));
  return [
    subject("Combine the same cohorts with other options"),
    caption(
      "Say in your paper which analyses you tried: picking one for its results voids the stated rate.",
      kept.length > 0 && ` It keeps ${kept.map(([name, value]) => `${name} = ${written(value)}`).join("; ")}.`,
    ),
    loaded(
      scope,
      {
        ask: () => id,
        get: async (_, signal) => (job.status === "succeeded" ? get("/v1/jobs/{id}/result", { id, signal }) : null),
      },
      (summary) => {
        const cohorts = Object.keys(inputs).map((_, k) => {
          const [name, own] = [inputs[`cohort.${k + 1}`], summary?.cohorts?.[k]];
          const isMatrix = own ? !own.options.statistic : draft.sizes.has(String(k));
          return { id: String(k), name, isMatrix, shown: h("div", {}, name) };
        });
        return combineForm(draft, cohorts, {
          run: "Run again",
          async send(body, idempotencyKey) {
            const rerun = await post("/v1/jobs/{id}/rerun", { id, body, idempotencyKey });
            drafts.delete(id);
            return rerun;
          },
          open: (rerun) => openRerun(job, rerun),
        });
      },
    ),
  ];
}

/** @param {Api["Job"]} job */
function draftOf(job) {
  const { alpha, feature_map, sample_sizes } = /** @type {Api["CombineOptions"]} */ (job.options);
  return Object.assign(new Draft(), {
    name: nameAfter(job, "again"),
    alpha: String(alpha),
    sizes: new Map(sample_sizes.flatMap((size, k) => (size ? [[String(k), String(size)]] : []))),
    map: feature_map.length ? { source: "The job’s own map", lines: feature_map } : null,
  });
}
