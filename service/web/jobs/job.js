// One job: its progress, and then its result or why there is none.

import { address, follow, jobLink, leading, linkBack } from "../address.js";
import { get, post, request, urlOf } from "../api.js";
import { combineAgainView } from "../combine/again.js";
import { announce, button, fill, h, heading } from "../dom.js";
import { linkToForm } from "../form/new-job.js";
import { rerunView } from "../form/rerun.js";
import { counted, estimateOf, inputsOf, jobTitle, moment, whole } from "../format.js";
import { loaded } from "../loading.js";
import { actionErrors, errorNotice } from "../notices.js";
import { resultScreen } from "../result/screen.js";

export const MOST_INPUTS = 6;
/** @type {Record<string, string>} */
const STAGES = {
  reading: "Reading the files",
  pooling: "Pooling the cohorts",
  fitting: "Finding clusters",
  permuting: "Permuting samples",
  resampling: "Checking the clusters’ stability",
  testing: "Testing the pairs",
  following: "Following the modules over time",
};

/** @param {Api["Job"]} job */
export const isActive = ({ status }) => status === "queued" || status === "running";

/** @param {string} id @param {Scope} scope */
export function jobScreen(id, scope) {
  const [title, about, actions] = [heading("Job"), h("p", { class: "hint" }), h("div", { class: "actions" })];
  const errors = actionErrors();
  const progress = progressCard(errors.doing(() => post("/v1/jobs/{id}/cancel", { id })));
  const link = (/** @type {string} */ view, /** @type {string} */ text) =>
    leading(scope, () => jobLink(id, view), h("a", { class: "button" }, text));
  const remove = button(
    "Delete",
    errors.doing(async () => {
      if (!confirm(`Delete “${title.textContent}” with its files and result? This cannot be undone.`)) return;
      await request(urlOf("/v1/jobs/{id}", { id }), async () => null, { method: "DELETE" });
      location.hash = "#/jobs";
    }),
  );
  let wait = 0;

  const body = loaded(
    scope,
    {
      ask: () => id,
      // Long polling, since an EventSource cannot send a key.
      get: (_, signal) => get("/v1/jobs/{id}", { id, query: { wait }, signal }),
      again: (job) => isActive(job) && 0,
    },
    (job, own) => {
      title.textContent = jobTitle(job);
      document.title = `${jobTitle(job)} · bisbm`;
      about.textContent = [job.design, inputsOf(job, MOST_INPUTS), moment(job.created_at)].join(" · ");
      if (isActive(job)) {
        wait = 1;
        return progress(job);
      }
      if (wait) announce(`The job has ended: it ${job.status === "canceled" ? "was canceled" : job.status}.`);
      fill(actions, link("rerun", "Run again…"), job.status === "succeeded" && link("compare", "Compare…"), remove);
      return ended(job, own);
    },
  );
  return [h("div", { class: "title spread" }, h("div", {}, title, about), actions), errors.element, body];
}

/** @param {Api["Job"]} job @param {Scope} scope */
function ended(job, scope) {
  const form = linkToForm(job.id);
  const back = form && h("a", { href: form }, "Back to the form");
  const outcome = h(
    "div",
    {},
    job.status === "succeeded"
      ? resultScreen(job, scope)
      : job.error
        ? [errorNotice(`The analysis failed. ${job.error.detail}`), back]
        : h("p", { class: "card" }, "This job was canceled. ", back),
  );
  const rerun = h("div");
  follow(
    scope,
    () => address.path.endsWith("/rerun"),
    (isRerun, own) => {
      outcome.hidden = isRerun;
      fill(
        rerun,
        isRerun && [
          h("p", { class: "back" }, h("a", { href: linkBack(job.id) }, "← The job")),
          job.kind === "combined" ? combineAgainView(job, own) : rerunView(job, own.signal),
        ],
      );
      rerun.querySelector("h2")?.focus();
    },
  );
  return [outcome, rerun];
}

/** Gives the same card at each call, so that Cancel stays under the pointer. @param {(event: Event) => void} cancel */
function progressCard(cancel) {
  const stage = h("strong", { role: "status" });
  const steps = h("span", { class: "hint" });
  const estimate = h("p", { class: "hint estimate" });
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  const element = h(
    "div",
    { class: "card" },
    h("div", { class: "spread" }, h("div", {}, stage, " ", steps), button("Cancel", cancel, { name: "cancel" })),
    bar,
    estimate,
    h("p", { class: "hint" }, "You can close this page. Its address leads back to the job."),
  );
  return (/** @type {Api["Job"]} */ { status, progress, queue_position, estimated_cpu_seconds }) => {
    const now = status === "running" && progress;
    const waiting = status === "queued" ? "Waiting for a worker" : "Starting";
    const text = now ? (STAGES[now.stage] ?? now.stage) : waiting;
    if (stage.textContent !== text) stage.textContent = text;
    const ahead = queue_position && queue_position > 1 ? `${counted(queue_position - 1, "job")} ahead` : "";
    steps.textContent = now && now.total > 1 ? `${whole(now.done)} of ${whole(now.total)}` : ahead;
    estimate.textContent = estimated_cpu_seconds == null ? "" : estimateOf(estimated_cpu_seconds);
    if (now) bar.value = now.fraction;
    else bar.removeAttribute("value");
    return element;
  };
}
