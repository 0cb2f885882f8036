// The confounder check, which was made once, at the job's own false discovery rate.

import { caption, card, h, number, scrolling, tableOf } from "../dom.js";
import { adjustButton, droppedBy } from "../form/rerun.js";
import { discoveries, percent, whole } from "../format.js";
import { actionErrors } from "../notices.js";
import { showingMore } from "./lists.js";

/** @param {Result} result @param {Scope} scope */
export function confoundersCard(result, scope) {
  const { confounders, gradient, labels, n_discoveries, alpha } = result.summary;
  const [list, errors] = [h("tbody"), actionErrors()];
  const more = showingMore(scope, "confounders", {
    list,
    first: 5,
    step: confounders.length,
    items: [...confounders].sort((a, b) => Number(b.suspect) - Number(a.suspect)),
    draw: (own) =>
      h(
        "tr",
        {},
        h(
          "td",
          {},
          own.name,
          " ",
          own.suspect && h("span", { class: "badge suspect" }, "Suspect"),
          h("small", {}, droppedBy(own)),
        ),
        number("td", whole(own.n_remaining)),
        number("td", whole(own.n_expected)),
        number(
          "td",
          adjustButton(result, own, errors, "Adjust", { class: "quiet", "aria-label": `Adjust for ${own.name}` }),
        ),
      ),
  });
  return (
    (confounders.length > 0 || Boolean(gradient)) &&
    card(
      "Confounder check",
      gradient &&
        h(
          "div",
          { class: "spread" },
          h(
            "p",
            {},
            `${gradient.sentence} An edge that rides on the community is a true correlation, ` +
              `but does not single out its ${labels.row}.`,
          ),
          adjustButton(
            result,
            { name: gradient.name, kind: "numeric" },
            errors,
            `Adjust and compare${droppedBy(gradient)}`,
            { class: "quiet" },
          ),
        ),
      confounders.length > 0 && [
        caption(
          `About how many of the ${discoveries(n_discoveries)} at ${percent(alpha)} would remain after ` +
            "adjusting for one more thing. The suspects, five at most, remove far more than an unrelated column would, " +
            "and neither chance nor a module's own share of a total explains that. One may be " +
            "the biology that you study; if not, run the analysis again and adjust for it.",
        ),
        scrolling(
          "Discoveries that would remain",
          tableOf(["Adjusting for", "Would remain", "If unrelated", "Rerun"], list, { class: "compact stacked" }),
        ),
      ],
      errors.element,
      more,
    )
  );
}
