// Shows the view that the address names: #/, #/jobs, #/jobs/ID?alpha=0.1 or #/jobs/ID/pair?….

import { getJson } from "./api.js";
import { fill } from "./dom.js";
import { jobView } from "./job.js";
import { jobListView } from "./job-list.js";
import { askForKey, currentKey } from "./key.js";
import { newJobView } from "./new-job.js";

const main = document.querySelector("main");
// Built once, so that files and choices are still there after a look at a job.
const form = newJobView();
let leaving = new AbortController();
// The job on the screen. Its views are swapped in place, so that its result keeps its state.
let job = null;

function show({ afresh = false } = {}) {
  const [path, search] = location.hash.slice(1).split("?");
  const query = new URLSearchParams(search);
  const [, section, id, view] = path.split("/");
  const isForm = section !== "jobs";
  if (!afresh && !isForm && id && id === job?.id && query.get("relation") === job.relation) return job.go(view, query);
  leaving.abort();
  leaving = new AbortController();
  document.title = isForm ? "bisbm" : "Jobs · bisbm";
  job = !isForm && id ? jobView(id, view, query, leaving.signal) : null;
  fill(main, isForm ? form : job?.elements ?? jobListView(leaving.signal));
  for (const link of document.querySelectorAll("nav a[href^='#']")) {
    link.ariaCurrent = link.hash === (isForm ? "#/" : "#/jobs") ? "page" : null;
  }
}

history.scrollRestoration = "manual";
addEventListener("hashchange", () => {
  const before = job;
  show();
  if (job && job === before) return;
  scrollTo(0, 0);
  main.querySelector("h1").focus({ preventScroll: true });
});
// A file dropped beside its box would otherwise replace the page.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}

const keyButton = document.getElementById("change-key");
keyButton.addEventListener("click", async () => {
  await enterKey();
  show({ afresh: true });
});

/** Tries the key at once, so that a wrong one is not first noticed after a long upload. */
async function enterKey() {
  if (await askForKey()) await getJson("v1/jobs", { query: { page_size: 1 } }).catch(() => null);
}

// If this fails, the first call that the user makes says why, or asks for the key.
const info = await getJson("service-info").catch(() => ({}));
keyButton.hidden = info.key_required === false;
if (info.key_required && !currentKey()) await enterKey();
show();
