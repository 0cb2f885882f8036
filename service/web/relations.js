// A job with further tables: what each two of them gave, and the way to each one's result.

import { card, h, linkedRow } from "./dom.js";
import { capital, percent, whole } from "./format.js";

export function relationsCard({ job, summary }) {
  const number = (tag, text) => h(tag, { class: "number" }, text);
  const row = ({ name, labels, n_samples, n_discoveries, n_modules, rate_may_not_hold }) => {
    const href = `#/jobs/${job.id}?${new URLSearchParams({ relation: name })}`;
    return linkedRow(href,
      h("td", {},
        h("a", { href, "aria-current": name === summary.relation && "true" }, `${capital(labels.rows)} and ${labels.columns}`),
        rate_may_not_hold && h("small", { class: "refusal" }, " The rate may not hold.")),
      [n_samples, n_discoveries, n_modules].map((count) => number("td", whole(count))));
  };
  return card("Relations",
    h("p", { class: "hint caption" },
      `Each table has one clustering, over all its relations. The rate of ${percent(summary.alpha)} holds for ` +
      "each relation by itself. The rest of this page shows the marked one."),
    h("table", { class: "compact relations" },
      h("thead", {}, h("tr", {}, h("th", {}, "Tables"), ["Samples", "Edges", "Modules"].map((text) => number("th", text)))),
      h("tbody", {}, summary.relations.map(row))));
}
