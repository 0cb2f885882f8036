// How one file was read.

import { h, terms } from "./dom.js";
import { counted, listed, whole } from "./format.js";
import { noteList, warningList } from "./notices.js";

const FEATURES = { microbes: "microbe", metabolites: "metabolite", metadata: "column" };
const FIRST = 3;

export function describeReading(table) {
  const first = (names, total) => names.length > 0 && listed(names.slice(0, FIRST), total);
  const notes = table.input_notes;
  const facts = {
    Format: table.format,
    Layout: layout(table),
    "Header row": table.header_row?.toString(),
    "Id column": table.id_column,
    Block: table.block,
    Samples: first(table.first_samples, table.n_samples),
    Shared: table.n_shared_samples != null && counted(table.n_shared_samples, "sample"),
    [table.input === "metadata" ? "Columns" : "Features"]:
      first(table.first_features, table.n_features ?? table.n_rows),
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
    notes.length > 0 &&
      h("details", {}, h("summary", {}, `${counted(notes.length, "note")} on reading`), noteList(notes)),
  ];
}

function size({ input, n_rows, n_columns, n_samples, n_features, annotations }) {
  if (input === "z") return `${counted(n_rows, "microbe")} × ${counted(n_columns, "metabolite")}`;
  if (n_samples != null) return `${counted(n_samples, "sample")} × ${counted(n_features, FEATURES[input] ?? "feature")}`;
  return `${counted(n_features, "feature")} × ${counted(annotations.length, "column")}`;
}

function missing({ n_missing, n_absent, n_not_measured }) {
  const meanings = [
    n_not_measured > 0 && `${whole(n_not_measured)} not measured, and so left out`,
    n_absent > 0 && `${whole(n_absent)} absent, and so taken as low`,
  ].filter(Boolean);
  return counted(n_missing, "cell") + (meanings.length ? `: ${meanings.join("; ")}` : "");
}

function layout({ input, orientation, orientation_basis }) {
  if (!orientation) return input === "z" && "Microbes in rows";
  const said = orientation === "samples_in_rows" ? "Samples in rows" : "Samples in columns";
  if (orientation_basis === "shared_ids") return `${said} (by shared ids)`;
  const isGuess = orientation_basis === "assumed" && input !== "metadata";
  return isGuess ? `${said} (a guess: the ids that the tables share will settle it)` : said;
}
