// Earlier jobs, newest first.

import { getJson, jobPath } from "./api.js";
import { button, fill, h, heading, linkedRow } from "./dom.js";
import { capital, discoveries, jobTitle, moment, percent } from "./format.js";
import { errorBox } from "./notices.js";

export function jobListView(signal) {
  const errors = errorBox();
  const rows = h("tbody");
  const columns = ["Job", "Design", "Outcome", "Submitted"].map((text) => h("th", { scope: "col" }, text));
  const table = h("table", { class: "jobs", role: "table" }, h("thead", {}, h("tr", {}, columns)), rows);
  const list = h("div", { class: "card", hidden: true }, table);
  const more = button("Show older jobs", async () => (await load())?.querySelector("a").focus(), {
    hidden: true,
  });
  let token = null;

  /** Adds a page, and resolves to its first row. */
  async function load() {
    errors.clear();
    more.disabled = true;
    try {
      const page = await getJson("v1/jobs", { query: { page_token: token }, signal });
      const added = page.items.map((job) => row(job, signal));
      rows.append(...added);
      token = page.next_page_token;
      more.hidden = !token;
      list.hidden = false;
      if (!rows.children.length) {
        fill(list, "There are no jobs yet. ", h("a", { href: "#/" }, "Start an analysis."));
      }
      return added[0];
    } catch (error) {
      errors.show(error);
    } finally {
      more.disabled = false;
    }
  }

  load();
  return [h("div", { class: "title" }, heading("Jobs")), list, errors.element, more];
}

function row(job, signal) {
  const href = `#/jobs/${job.id}`;
  const outcome = h("td", { class: "unbroken" }, h("span", { class: `badge ${job.status}` }, capital(job.status)));
  const show = ({ n_discoveries }) => fill(outcome, `${discoveries(n_discoveries)} at ${percent(job.options.alpha)}`);
  if (job.n_discoveries != null) show(job);
  // Release 0.1.0 kept the count only in the result. If that cannot be had, the badge stays.
  else if (job.status === "succeeded") getJson(`${jobPath(job.id)}/result`, { signal }).then(show, () => {});
  return linkedRow(href,
    h("td", {}, h("a", { href }, jobTitle(job)), h("br"), h("small", {}, Object.values(job.inputs).join(", "))),
    h("td", {}, job.design), outcome,
    h("td", { class: "unbroken hint" }, moment(job.created_at)));
}
