// Earlier jobs, newest first. The list follows those that have not ended.

import { address, leading } from "../address.js";
import { get } from "../api.js";
import { tickBar, tickBox, withTicks } from "../combine/ticks.js";
import { h, heading, linkedRow } from "../dom.js";
import { countSent } from "../form/new-job.js";
import { capital, discoveries, inputsOf, jobTitle, moment, percent } from "../format.js";
import { loaded } from "../loading.js";
import { voidMark } from "../notices.js";
import { isActive, MOST_INPUTS } from "./job.js";

const FOLLOW_MILLISECONDS = 1500;

/** @param {Scope} scope */
export function jobListScreen(scope) {
  /** @type {Map<string, Promise<Api["Summary"] | null>>} */
  const summaries = new Map();

  /**
   * A count is never shown without its mark. Older releases recorded that only in the result.
   * @param {Api["Job"]} job
   */
  function outcome(job) {
    const cell = h("td", {}, h("span", { class: `badge ${job.status}` }, capital(job.status)));
    /** @param {number} count @param {boolean} isVoid */
    const show = (count, isVoid) =>
      cell.replaceChildren(
        h("span", { class: "unbroken" }, `${discoveries(count)} at ${percent(Number(job.options.alpha))}`),
        ...(job.kind === "combined" ? [" ", h("small", {}, "pooled")] : []),
        ...(isVoid ? [" ", voidMark()] : []),
      );
    if (job.n_discoveries != null && job.rate_may_not_hold != null) show(job.n_discoveries, job.rate_may_not_hold);
    else if (job.status === "succeeded") {
      const { id } = job;
      if (!summaries.has(id))
        summaries.set(
          id,
          get("/v1/jobs/{id}/result", { id, signal: scope.signal }).catch(() => null),
        );
      summaries
        .get(id)
        ?.then(
          (own) =>
            own &&
            show(
              job.n_discoveries ?? own.n_discoveries,
              own.warnings.some(({ severity }) => severity === "voids_rate") ||
                Boolean(own.relations?.some(({ rate_may_not_hold }) => rate_may_not_hold)),
            ),
        );
    }
    return cell;
  }

  /** @param {Api["Job"]} job @param {Scope} own */
  const row = (job, own) =>
    linkedRow(
      h("td", { class: "tick" }, tickBox(job, own)),
      h(
        "td",
        {},
        h("a", { href: `#/jobs/${job.id}`, name: job.id }, jobTitle(job)),
        job.kind === "combined" && [" ", h("span", { class: "badge combined" }, "Combined")],
        h("br"),
        h("small", {}, inputsOf(job, job.kind === "combined" ? MOST_INPUTS : Infinity)),
      ),
      h("td", {}, job.design),
      outcome(job),
      h("td", { class: "unbroken hint" }, moment(job.created_at)),
    );

  const list = loaded(
    scope,
    {
      ask: () => ({ page_token: address.get("after"), sent: countSent() }),
      async get({ page_token }, signal) {
        const page = await get("/v1/jobs", { query: { page_token }, signal });
        // What is not shown must not cause a drawing, which would take a link from under the pointer.
        return { ...page, items: page.items.map((job) => ({ ...job, progress: null, queue_position: null })) };
      },
      again: ({ items }) => items.some(isActive) && FOLLOW_MILLISECONDS,
    },
    ({ items, next_page_token }, own, { page_token: after }) => [
      items.length > 0 && tickBar(own),
      h(
        "div",
        { class: "card" },
        items.length
          ? h(
              "table",
              { class: "jobs", role: "table" },
              h(
                "thead",
                {},
                h(
                  "tr",
                  {},
                  h("th", { scope: "col", "aria-label": "Combine" }),
                  ["Job", "Design", "Outcome", "Submitted"].map((text) => h("th", { scope: "col" }, text)),
                ),
              ),
              h(
                "tbody",
                {},
                items.map((job) => row(job, own)),
              ),
            )
          : [
              after ? "There are no older jobs. " : "There are no jobs yet. ",
              h("a", { href: "#/" }, "Start an analysis."),
            ],
      ),
      h(
        "div",
        { class: "actions" },
        after && leading(own, () => withTicks("/jobs"), h("a", { class: "button" }, "Newest jobs")),
        next_page_token &&
          leading(
            own,
            () => withTicks("/jobs", { after: next_page_token }),
            h("a", { class: "button", onclick: () => scrollTo(0, 0) }, "Older jobs"),
          ),
      ),
    ],
  );
  return [h("div", { class: "title" }, heading("Jobs")), list];
}
