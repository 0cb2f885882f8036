// The confounder check, which was made once, at the job's own false discovery rate.

import { button, card, h, scrolling } from "./dom.js";
import { percent, whole } from "./format.js";
import { errorBox } from "./notices.js";
import { adjustButton } from "./rerun.js";

const FIRST_ROWS = 5;

export function confoundersCard(result) {
  const { confounders, n_discoveries, alpha } = result.summary;
  const errors = errorBox();
  const number = (tag, text) => h(tag, { class: "number" }, text);
  const rows = [...confounders].sort((a, b) => b.suspect - a.suspect).map((each, k) =>
    h("tr", { hidden: k >= FIRST_ROWS },
      h("td", {}, each.name, " ", each.suspect && h("span", { class: "badge suspect" }, "Suspect")),
      number("td", whole(each.n_remaining)),
      number("td", whole(each.n_expected)),
      number("td", adjustButton(result, each, errors, "Adjust", { class: "quiet", "aria-label": `Adjust for ${each.name}` }))));
  const table = scrolling("Discoveries that would remain", h("table", { class: "compact" },
    h("thead", {}, h("tr", {},
      h("th", {}, "Adjusting for"), number("th", "Would remain"), number("th", "If unrelated"), number("th", "Rerun"))),
    h("tbody", {}, rows)));
  const all = rows.length > FIRST_ROWS && button(`Show all ${whole(rows.length)}`, () => {
    for (const row of rows) row.hidden = false;
    all.remove();
    table.focus();
  }, { class: "more" });
  return card("Confounder check",
    h("p", { class: "hint caption" },
      `About how many of the ${whole(n_discoveries)} discoveries at ${percent(alpha)} would remain after ` +
      "adjusting for one more thing. The suspects, five at most, remove far more than an unrelated column would, " +
      "and neither chance nor a module's own share of a total explains that. One may be " +
      "the biology that you study; if not, run the analysis again and adjust for it."),
    table, errors.element, all);
}
