// One job: its progress, and then its result or why there is none.

import { getJson, jobPath, request } from "./api.js";
import { announce, button, fill, h, heading } from "./dom.js";
import { counted, jobTitle, moment, whole } from "./format.js";
import { errorBox } from "./notices.js";
import { resultView } from "./result.js";

const STAGES = {
  reading: "Reading the files",
  fitting: "Finding clusters",
  permuting: "Permuting samples",
  resampling: "Checking the clusters’ stability",
  testing: "Testing the pairs",
};
const RETRY_MILLISECONDS = 2000;

export function jobView(id, query, signal) {
  const path = jobPath(id);
  const title = heading("Job");
  const about = h("p", { class: "hint" });
  const errors = errorBox();
  const body = h("div");
  const act = (action) => () => action().catch(errors.show);
  const progress = progressCard(act(() => request(`${path}/cancel`, { method: "POST" })));
  const remove = button("Delete", act(async () => {
    if (!confirm(`Delete “${title.textContent}” with its files and result? This cannot be undone.`)) return;
    await request(path, { method: "DELETE" });
    location.hash = "#/jobs";
  }), { hidden: true });

  /** Long polling, since an EventSource cannot send a key. It outlasts a restart of the service. */
  async function waitForEnd() {
    for (let wait = 0, troubled = false; ; wait = 1) {
      let job;
      try {
        job = await getJson(path, { query: { wait }, signal });
      } catch (error) {
        if (!(error.status === 0 || error.status >= 500)) throw error;
        if (!troubled) errors.show(new Error(`${error.message} This page keeps trying.`));
        troubled = true;
        await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
        continue;
      }
      if (troubled) errors.clear();
      troubled = false;
      title.textContent = jobTitle(job);
      document.title = `${jobTitle(job)} · bisbm`;
      about.textContent = `${Object.values(job.inputs).join(", ")} · ${moment(job.created_at)}`;
      if (job.status !== "queued" && job.status !== "running") return job;
      if (!body.firstChild) fill(body, progress.element);
      progress.show(job);
    }
  }

  async function follow() {
    const job = await waitForEnd();
    if (body.contains(document.activeElement)) title.focus();
    errors.clear();
    remove.hidden = false;
    const again = h("a", { href: "#/" }, "Back to the form");
    if (job.status === "succeeded") {
      fill(body, h("p", { class: "hint" }, "Loading the result…"));
      fill(body, await resultView(job, Number(query.get("alpha")), signal));
      announce("The result is ready.");
    } else if (job.status === "failed") {
      errors.show(new Error(`The analysis failed. ${job.error.detail}`));
      fill(body, again);
    } else {
      fill(body, h("p", { class: "card" }, "This job was canceled. ", again));
      announce("The job was canceled.");
    }
  }

  follow().catch((error) => {
    fill(body);
    errors.show(error);
  });
  return [h("div", { class: "title spread" }, h("div", {}, title, about), remove), errors.element, body];
}

function progressCard(cancel) {
  const stage = h("strong", { role: "status" });
  const steps = h("span", { class: "hint" });
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  return {
    element: h("div", { class: "card" },
      h("div", { class: "spread" }, h("div", {}, stage, " ", steps), button("Cancel", cancel)),
      bar,
      h("p", { class: "hint" }, "You can close this page. Its address leads back to the job.")),
    show({ status, progress, queue_position }) {
      const now = status === "running" && progress;
      const waiting = status === "queued" ? "Waiting for a worker" : "Starting";
      const text = now ? (STAGES[now.stage] ?? now.stage) : waiting;
      if (stage.textContent !== text) stage.textContent = text;
      const ahead = queue_position > 1 ? `${counted(queue_position - 1, "job")} ahead` : "";
      steps.textContent = now && now.total > 1 ? `${whole(now.done)} of ${whole(now.total)}` : ahead;
      if (now) bar.value = now.fraction;
      else bar.removeAttribute("value");
    },
  };
}
