// The same inputs with other options: at one click, or through the form.

import { getJson, jobPath, postJson } from "./api.js";
import { columnsOf, designForm } from "./design.js";
import { button, card, h } from "./dom.js";
import { jobTitle } from "./format.js";
import { errorBox } from "./notices.js";
import { settingsForm } from "./settings.js";

const LONGEST_NAME = 200;

async function rerun(job, relation, options, name) {
  const { id } = await postJson(`${jobPath(job.id)}/rerun`, { options, name: [...name].slice(0, LONGEST_NAME).join("") });
  const query = new URLSearchParams({ other: job.id, ...(relation && !("relations" in options) && { relation }) });
  location.hash = `#/jobs/${id}${job.status === "succeeded" ? `/compare?${query}` : ""}`;
}

export function adjustButton({ job, relation, summary }, { name, kind }, errors, text, attributes = {}) {
  if (summary.statistic.stratified && kind === "numeric") return null; // It would be refused.
  const { covariates, categorical_covariates } = job.options;
  const options = {
    covariates: [...covariates, name],
    categorical_covariates: [...categorical_covariates, ...(kind === "categorical" ? [name] : [])],
  };
  return button(text, async ({ currentTarget }) => {
    if (currentTarget.ariaBusy) return;
    currentTarget.ariaBusy = "true";
    await rerun(job, relation, options, `${jobTitle(job)}, adjusted for ${name}`).catch(errors.show);
    currentTarget.ariaBusy = null;
  }, attributes);
}

export async function rerunView(job, relation, signal) {
  const hasTables = job.kind === "tables";
  const [errors, readingErrors] = [errorBox(), errorBox()];
  // A job that failed on its inputs may not be read now either, and its options must still be offered.
  const read = hasTables && await getJson(`${jobPath(job.id)}/inputs`, { signal }).catch(readingErrors.show);
  const design = read && designForm(job.options, columnsOf([read, ...read.others]));
  const settings = settingsForm({ values: job.options });
  settings.showFor(hasTables ? "tables" : "scores");
  settings.name.value = `${jobTitle(job)}, again`.slice(0, LONGEST_NAME);
  await settings.ready;
  const chosen = () => ({ ...settings.options(), ...(design && design.options()) });
  const before = chosen();
  const run = h("button", { class: "primary" }, "Run again");

  /** Only what was changed is sent, so that the rest stays exactly as it was. */
  function changes() {
    const now = chosen();
    const changed = Object.keys({ ...before, ...now }).filter((key) => JSON.stringify(before[key]) !== JSON.stringify(now[key]));
    return Object.fromEntries(changed.map((key) => [key, now[key] ?? null]));
  }

  async function submit(event) {
    event.preventDefault();
    if (run.ariaBusy) return;
    errors.clear();
    run.ariaBusy = "true";
    try {
      await rerun(job, relation, changes(), settings.name.value.trim());
    } catch (error) {
      errors.show(error);
      settings.ask(error);
      errors.element.focus();
    }
    run.ariaBusy = null;
  }

  return h("form", { onsubmit: submit },
    h("h2", { class: "subject", tabindex: -1 }, "Run again with other options"),
    h("p", { class: "hint caption" },
      "The files are kept, so nothing is uploaded. Say in your paper which analyses you tried: " +
      "picking one for its results voids the stated rate."),
    readingErrors.element,
    design && card("Study design", design.element),
    card("Settings", settings.element),
    errors.element, run);
}
