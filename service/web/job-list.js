// Earlier jobs, newest first.

import { getJson } from "./api.js";
import { button, fill, h, heading, scrolling } from "./dom.js";
import { capital, jobTitle, moment } from "./format.js";
import { errorBox } from "./notices.js";

export function jobListView(signal) {
  const errors = errorBox();
  const rows = h("tbody");
  const columns = ["Job", "Status", "Files", "Submitted"].map((text) => h("th", { scope: "col" }, text));
  const table = scrolling("Jobs", h("table", {}, h("thead", {}, h("tr", {}, columns)), rows));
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
      const added = page.items.map(row);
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

const row = (job) =>
  h("tr", {},
    h("td", {}, h("a", { href: `#/jobs/${job.id}` }, jobTitle(job))),
    h("td", {}, h("span", { class: `badge ${job.status}` }, capital(job.status))),
    h("td", {}, Object.values(job.inputs).join(", ")),
    h("td", { class: "unbroken" }, moment(job.created_at)),
  );
