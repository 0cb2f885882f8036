// The cohorts of a combination, as they were when it was made.

import { caption, card, h, number } from "../../dom.js";
import { counted, percent, whole } from "../../format.js";
import { findJob } from "../../jobs/find.js";
import { loaded } from "../../loading.js";
import { voidMark } from "../../notices.js";

/** @param {Result} result @param {Scope} scope */
export function cohortsCard(result, scope) {
  const { cohorts, summary } = result;
  if (!result.isCombined) return null;
  const hasSamples = summary.n_samples != null;
  const headings = [hasSamples && "Samples", result.title("row", 2), result.title("column", 2), "Pairs", "Own edges"];
  /** @param {Api["CohortSummary"]} own @param {Api["Job"] | null} job */
  const row = (own, job) =>
    h(
      "tr",
      {},
      h(
        "td",
        { class: "name line" },
        `${own.cohort}. `,
        job ? h("a", { href: `#/jobs/${job.id}` }, own.name) : own.name,
        !job && own.job_id && h("span", { class: "hint" }, " (its job is gone)"),
        own.rate_may_not_hold && [" ", voidMark()],
        h("small", {}, own.hypothesis, !summary.unavailable.specific && !own.has_specific && " No specific scores."),
      ),
      hasSamples &&
        number("td", [
          whole(own.n_samples ?? 0),
          own.n_subjects != null && [" ", h("small", {}, counted(own.n_subjects, "subject"))],
        ]),
      [own.n_rows, own.n_columns, own.n_pairs].map((n) => number("td", whole(n))),
      number("td", [whole(own.n_discoveries), " ", h("small", {}, `at ${percent(Number(own.options.alpha))}`)]),
    );
  return card(
    "Cohorts",
    caption(
      `The ${summary.labels.rows}, ${summary.labels.columns} and pairs are those that a cohort shares with another. ` +
        "Its own edges are of all its features, in its own job.",
    ),
    loaded(
      scope,
      {
        ask: () => cohorts.map(({ job_id }) => job_id),
        get: (ids, signal) => Promise.all(ids.map(async (id) => (id ? findJob(id, signal) : null))),
      },
      (jobs) =>
        h(
          "table",
          { class: "edges figures", role: "table", "aria-label": "Cohorts" },
          h(
            "thead",
            {},
            h(
              "tr",
              {},
              h("th", { class: "name line" }, "Cohort, and what an edge means in it"),
              headings.map((text) => text && number("th", text)),
            ),
          ),
          h(
            "tbody",
            {},
            cohorts.map((own, k) => row(own, jobs[k])),
          ),
        ),
    ),
  );
}
