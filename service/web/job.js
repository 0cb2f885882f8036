// One job: its progress, and then its result or why there is none.

import { getJson, jobPath, request } from "./api.js";
import { comparisonView } from "./comparison.js";
import { announce, button, fill, h, heading } from "./dom.js";
import { featureView } from "./feature.js";
import { counted, jobTitle, moment, whole } from "./format.js";
import { moduleView } from "./module.js";
import { errorBox } from "./notices.js";
import { overview } from "./overview.js";
import { pairView } from "./pair.js";
import { rerunView } from "./rerun.js";
import { openResult } from "./result.js";

const VIEWS = new Map([["pair", pairView], ["module", moduleView], ["feature", featureView], ["compare", comparisonView]]);
const STAGES = {
  reading: "Reading the files",
  fitting: "Finding clusters",
  permuting: "Permuting samples",
  resampling: "Checking the clusters’ stability",
  testing: "Testing the pairs",
};
const RETRY_MILLISECONDS = 2000;

export function jobView(id, firstView, firstQuery, signal) {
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
  }));
  const actions = h("div", { class: "actions", hidden: true });
  // The overview is hidden and not dropped, so that its filters and its place are there on return.
  const [home, detail] = [h("div"), h("div")];
  let [job, result, wanted, leaving, left] = [null, null, [firstView, firstQuery], new AbortController(), null];
  signal.addEventListener("abort", () => leaving.abort());

  /** Long polling, since an EventSource cannot send a key. It outlasts a restart of the service. */
  async function waitForEnd() {
    for (let wait = 0, troubled = false; ; wait = 1) {
      let state;
      try {
        state = await getJson(path, { query: { wait }, signal });
      } catch (error) {
        if (!(error.status === 0 || error.status >= 500)) throw error;
        if (!troubled) errors.show(new Error(`${error.message} This page keeps trying.`));
        troubled = true;
        await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
        continue;
      }
      if (troubled) errors.clear();
      troubled = false;
      title.textContent = jobTitle(state);
      document.title = `${jobTitle(state)} · bisbm`;
      about.textContent = [state.design, Object.values(state.inputs).join(", "), moment(state.created_at)].join(" · ");
      if (state.status !== "queued" && state.status !== "running") return state;
      if (!body.firstChild) fill(body, progress.element);
      progress.show(state);
    }
  }

  async function follow() {
    const ended = await waitForEnd();
    if (body.contains(document.activeElement)) title.focus();
    errors.clear();
    const link = (text, view) => h("a", { class: "button", href: result?.link(view) ?? `#/jobs/${id}/${view}` }, text);
    const offer = () => (fill(actions, link("Run again…", "rerun"), result && link("Compare…", "compare"), remove).hidden = false);
    offer();
    if (ended.status === "succeeded") {
      fill(body, h("p", { class: "hint" }, "Loading the result…"));
      result = await openResult(ended, firstQuery.get("relation"), signal);
      offer();
      announce("The result is ready.");
    } else if (ended.status === "failed") {
      const why = errorBox();
      fill(home, why.element, h("a", { href: "#/" }, "Back to the form"));
      why.show(new Error(`The analysis failed. ${ended.error.detail}`));
    } else {
      fill(home, h("p", { class: "card" }, "This job was canceled. ", h("a", { href: "#/" }, "Back to the form")));
      announce("The job was canceled.");
    }
    job = ended;
    fill(body, home, detail);
    await go(...wanted);
  }

  async function go(view, query) {
    wanted = [view, query];
    if (!job) return;
    leaving.abort();
    const own = (leaving = new AbortController()).signal;
    errors.clear();
    result?.follow(query);
    const isHome = !(view === "rerun" || (result && VIEWS.has(view)));
    if (!isHome && !home.hidden) left = { top: scrollY, focus: document.activeElement };
    [home.hidden, detail.hidden] = [!isHome, isHome];
    if (isHome) {
      fill(detail);
      if (result && !home.firstChild) fill(home, overview(result, signal));
      left?.focus.focus({ preventScroll: true });
      return scrollTo(0, left?.top ?? 0);
    }
    const back = h("p", { class: "back" },
      h("a", { href: result?.link() ?? `#/jobs/${id}` }, result ? "← The whole result" : "← The job"));
    fill(detail, back, h("p", { class: "hint" }, "Loading…"));
    scrollTo(0, 0);
    try {
      const parts = await (view === "rerun" ? rerunView(job, result?.relation, own) : VIEWS.get(view)(result, query, own));
      if (!own.aborted) fill(detail, back, parts).querySelector("h2").focus({ preventScroll: true });
    } catch (error) {
      if (!own.aborted) fill(detail, back);
      errors.show(error);
    }
  }

  follow().catch((error) => {
    fill(body);
    errors.show(error);
  });
  const elements = [h("div", { class: "title spread" }, h("div", {}, title, about), actions), errors.element, body];
  return { id, relation: firstQuery.get("relation"), elements, go };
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
