// How a finished job read each of its files, from the plans that it stored.

import { caption, card, h, terms } from "../dom.js";
import { capital, inputTitle } from "../format.js";
import { linkOf, planFacts } from "../plan.js";

/** Names an input by what the user says that it holds. @param {Result} result */
export function inputNamer({ summary, job: { options } }) {
  const tables = summary.relation?.split(":") ?? ["microbes", "metabolites"];
  const named = new Map([
    ["microbe_annotations", `${options.row_label} annotations`],
    ["metabolite_annotations", `${options.column_label} annotations`],
  ]);
  return (/** @type {string} */ input) =>
    [summary.labels.rows, summary.labels.columns][tables.indexOf(input.replace(/^table\./, ""))] ??
    named.get(input) ??
    inputTitle(input);
}

/** Nothing for a result from before plans, or for a combination. @param {Result} result */
export function readingCard(result) {
  const [{ summary }, nameOf] = [result, inputNamer(result)];
  const files = Object.entries(summary.provenance.inputs).flatMap(([input, { name, format, plan }]) => {
    if (!plan) return [];
    const facts = {
      Format: format,
      ...Object.fromEntries(Object.entries(plan.parts).map(([part, taken]) => [capital(part), taken])),
      "Header row": plan.header_row?.toString(),
      "Sample ids in":
        plan.header_row != null &&
        plan.id_column != null &&
        `${plan.is_transposed ? "Row" : "Column"} ${plan.id_column + 1}`,
      "Ids linked by": linkOf(plan),
      ...planFacts(plan),
      "Came second":
        plan.alternatives.length > 0 &&
        h(
          "ul",
          { class: "aside" },
          plan.alternatives.map(({ about }) => h("li", {}, about)),
        ),
    };
    const title = h("summary", {}, h("strong", {}, capital(nameOf(input))), name && ` ${name}`);
    return h("details", { class: "plan" }, title, terms(facts));
  });
  return (
    files.length > 0 &&
    card(
      "How the inputs were read",
      caption("“Run again…” reads them in the same way, unless you change how a file is read."),
      files,
    )
  );
}
