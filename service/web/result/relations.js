// A job with further tables: what each two of them gave, and the way to each one's result.

import { leading } from "../address.js";
import { caption, card, h, linkedRow, number, tableOf } from "../dom.js";
import { percent, relationTitle, whole } from "../format.js";
import { voidMark } from "../notices.js";

/** @param {Result} result @param {Scope} scope */
export function relationsCard(result, scope) {
  const { summary } = result;
  const rows = summary.relations?.map(({ name, labels, n_samples, n_discoveries, n_modules, rate_may_not_hold }) =>
    linkedRow(
      h(
        "td",
        {},
        leading(
          scope,
          () => result.link("", { relation: name }),
          h("a", { name, "aria-current": name === summary.relation && "true" }, relationTitle(labels)),
        ),
        rate_may_not_hold && [" ", voidMark()],
      ),
      [n_samples, n_discoveries, n_modules].map((count) => number("td", whole(count))),
    ),
  );
  const level = percent(summary.alpha);
  return (
    rows &&
    card(
      "Relations",
      caption(
        "Each table has one clustering, over all its relations. The rate holds for each relation by itself. " +
          "The rest of this page shows the marked one.",
      ),
      tableOf(["Tables", "Samples", `Edges at ${level}`, `Modules at ${level}`], h("tbody", {}, rows), {
        class: "compact relations",
      }),
    )
  );
}
