// How one file was read.

import { button, h, terms } from "../dom.js";
import { counted, listed, whole } from "../format.js";
import { distinct } from "../labels.js";
import { noteList, warningList } from "../notices.js";
import { linkOf, planFacts } from "../plan.js";
import { holdsScores } from "./choices.js";
import { fold } from "./patch.js";

/** @type {Record<string, string>} */
const FEATURES = { microbes: "microbe", metabolites: "metabolite", metadata: "column" };
const [FIRST, LONGEST_NAME] = [3, 44];

/** @param {Api["InspectedInput"]} table @param {(way: Api["Alternative"]) => void} take */
export function describeReading(table, take) {
  /** @param {string[]} names @param {number | null | undefined} total */
  const first = (names, total) =>
    names.length > 0 && listed(distinct(names.slice(0, FIRST), LONGEST_NAME), total ?? undefined);
  /** The one that was read, of those that the file has. @param {string} setting */
  function taken(setting) {
    const [own, ...others] = Object.entries(table.choices).find(([option]) => option.endsWith(setting))?.[1] ?? [];
    return own && own + (others.length ? ` (others: ${first(others, others.length)})` : "");
  }
  const notes = table.input_notes;
  const facts = {
    Format: table.format,
    Sheet: taken("sheet"),
    Object: taken("object"),
    Experiment: taken("experiment"),
    Assay: taken("assay"),
    Layout: layout(table),
    "Header row": table.header_row?.toString(),
    "Id column": table.id_column,
    Block: [table.block, taken("block")].filter(Boolean).join(", "),
    Samples: first(table.first_samples, table.n_samples),
    Shared: table.n_shared_samples != null && counted(table.n_shared_samples, "sample"),
    "Ids linked by": table.plan && linkOf(table.plan),
    [table.input === "metadata" ? "Columns" : "Features"]: first(
      table.first_features,
      table.n_features ?? table.n_rows,
    ),
    Kept: table.n_features_kept != null && `${whole(table.n_features_kept)} after filtering`,
    Describes: table.n_annotated != null && `${counted(table.n_annotated, "feature")} of its table`,
    Missing: table.n_missing > 0 && missing(table),
    Annotations: table.annotations.join(", "),
    Labels: table.input !== "metadata" && table.metadata_columns.map((c) => c.name).join(", "),
  };
  return [
    h("p", { class: "size" }, size(table)),
    warningList(table.warnings),
    terms(facts),
    table.plan && describePlan(table.plan, take),
    notes.length > 0 &&
      h("details", {}, h("summary", {}, `${counted(notes.length, "note")} on reading`), noteList(notes)),
  ];
}

/** @param {Api["ReadingPlan"]} plan @param {(way: Api["Alternative"]) => void} take */
function describePlan(plan, take) {
  const ways = plan.alternatives.map((way) => button(way.about, () => take(way), { "data-key": way.about }));
  return [
    plan.samples && fold("Where everything lies", [], h("div", { class: "plan" }, terms(planFacts(plan)))),
    ways.length > 0 && fold("Other ways to read it", [], h("div", { class: "actions offers ways" }, ways)),
  ];
}

/** @param {Api["InspectedInput"]} table */
function size({ input, n_rows, n_columns, n_samples, n_features, annotations }) {
  if (holdsScores(input)) return `${counted(n_rows, "microbe")} × ${counted(n_columns, "metabolite")}`;
  const features = counted(n_features ?? 0, FEATURES[input] ?? "feature");
  if (n_samples != null) return `${counted(n_samples, "sample")} × ${features}`;
  return `${features} × ${counted(annotations.length, "column")}`;
}

/** @param {Api["InspectedInput"]} table */
function missing({ n_missing, n_absent, n_not_measured }) {
  const meanings = [
    n_not_measured && `${whole(n_not_measured)} not measured, and so left out`,
    n_absent && `${whole(n_absent)} absent, and so taken as low`,
  ].filter(Boolean);
  return counted(n_missing, "cell") + (meanings.length ? `: ${meanings.join("; ")}` : "");
}

/** @param {Api["InspectedInput"]} table */
function layout({ input, orientation, orientation_basis }) {
  if (!orientation) return holdsScores(input) && "Microbes in rows";
  const said = orientation === "samples_in_rows" ? "Samples in rows" : "Samples in columns";
  if (orientation_basis === "shared_ids") return `${said} (by shared ids)`;
  const isGuess = orientation_basis === "assumed" && input !== "metadata";
  return isGuess ? `${said} (a guess: the ids that the tables share will settle it)` : said;
}
