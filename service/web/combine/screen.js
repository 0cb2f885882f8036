// The screen that combines the ticked jobs.

import { leading } from "../address.js";
import { get, post } from "../api.js";
import { button, h, heading } from "../dom.js";
import { jobTitle, moment } from "../format.js";
import { findJob } from "../jobs/find.js";
import { loaded } from "../loading.js";
import { combineForm, Draft } from "./form.js";
import { countFault, tick, ticked, withTicks } from "./ticks.js";

/** It outlasts a return to the list, to tick another job. */
let draft = new Draft();

/** @param {Scope} scope */
export function combineScreen(scope) {
  const form = loaded(scope, { ask: ticked, get: cohortsOf }, ({ jobs, relations }, _, ids) => {
    const fault = countFault(ids.length);
    if (fault) return h("p", { class: "card" }, fault);
    return combineForm(
      draft,
      ids.map((id, k) => cohortOf(id, jobs[k])),
      {
        relations,
        run: "Combine",
        async send(body, idempotencyKey) {
          const job = await post("/v1/jobs/combine", { body: { jobs: ids, ...body }, idempotencyKey });
          draft = new Draft();
          return job;
        },
        open: ({ id }) => (location.hash = `#/jobs/${id}`),
      },
    );
  });
  return [
    h(
      "div",
      { class: "title" },
      heading("Combine cohorts"),
      h("p", { class: "hint" }, "Pool their results, and find the links that at least two of them have."),
    ),
    h(
      "p",
      { class: "back" },
      leading(scope, () => withTicks("/jobs"), h("a", {}, "← Tick others")),
    ),
    form,
  ];
}

/** Further tables are offered as the first job has them. @param {string[]} ids @param {AbortSignal} signal */
async function cohortsOf(ids, signal) {
  const jobs = countFault(ids.length) ? [] : await Promise.all(ids.map((id) => findJob(id, signal)));
  const [first] = jobs;
  const hasMore = first?.status === "succeeded" && Object.keys(first.inputs).some((own) => own.startsWith("table."));
  const summary = hasMore ? await get("/v1/jobs/{id}/result", { id: first.id, signal }) : null;
  return { jobs, relations: summary?.relations ?? [] };
}

/** @param {string} id @param {Api["Job"] | null} job @returns {import("./form.js").Cohort} */
function cohortOf(id, job) {
  const name = job ? jobTitle(job) : `Job ${id.slice(0, 6)}`;
  return {
    id,
    name,
    isMatrix: job?.kind === "scores",
    shown: h(
      "div",
      {},
      job
        ? [h("a", { href: `#/jobs/${id}` }, name), " ", h("small", {}, `${job.design} · ${moment(job.created_at)}`)]
        : [name, h("span", { class: "refusal" }, " no longer exists. Leave it out.")],
    ),
    action: button("Leave out", () => tick(id, false), {
      class: "quiet",
      name: "leave",
      "aria-label": `Leave out ${name}`,
    }),
  };
}
