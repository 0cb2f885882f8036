// How one file was read.

import { h } from "./dom.js";
import { counted, listed, whole } from "./format.js";
import { noteList, warningList } from "./notices.js";

const FEATURES = { microbes: "microbe", metabolites: "metabolite", metadata: "column" };
const FIRST = 3;

export function describeReading(table) {
  const isScores = table.input === "z";
  const size = isScores
    ? `${counted(table.n_rows, "microbe")} × ${counted(table.n_columns, "metabolite")}`
    : `${counted(table.n_samples, "sample")} × ${counted(table.n_features, FEATURES[table.input])}`;
  const first = (names, total) => names.length > 0 && listed(names.slice(0, FIRST), total);
  const facts = {
    Format: table.format,
    Layout: layout(table),
    Samples: first(table.first_samples, table.n_samples),
    [table.input === "metadata" ? "Columns" : "Features"]:
      first(table.first_features, table.n_features ?? table.n_rows),
    Kept: table.n_features_kept != null && `${whole(table.n_features_kept)} after filtering`,
    Missing: table.n_missing > 0 && counted(table.n_missing, "cell"),
    Annotations: table.annotations.join(", "),
    Labels: table.input !== "metadata" && table.metadata_columns.map((c) => c.name).join(", "),
  };
  const notes = table.input_notes;
  return [
    h("p", { class: "size" }, size),
    warningList(table.warnings),
    h("dl", {}, Object.entries(facts).map(([term, text]) =>
      text ? [h("dt", {}, term), h("dd", {}, text)] : null)),
    notes.length > 0 &&
      h("details", {}, h("summary", {}, `${counted(notes.length, "note")} on reading`), noteList(notes)),
  ];
}

function layout({ input, orientation, orientation_basis }) {
  if (!orientation) return "Microbes in rows";
  const said = orientation === "samples_in_rows" ? "Samples in rows" : "Samples in columns";
  const isGuess = orientation_basis === "assumed" && input !== "metadata";
  return isGuess ? `${said} (a guess: the ids that the tables share will settle it)` : said;
}
