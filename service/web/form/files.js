// The files: their kind, and choosing or dropping each.

import { button, field, h } from "../dom.js";
import { inputTitle } from "../format.js";
import { errorNotice } from "../notices.js";
import { ANNOTATIONS, inputsOfTable, NEEDED } from "./choices.js";
import { box, dropping } from "./file-box.js";
import { fold } from "./patch.js";
import { seriesFiles, seriesOptions } from "./series.js";

/** @type {Record<string, string>} */
const HINTS = {
  microbes: "CSV, Excel, BIOM, QIIME 2, phyloseq, MetaPhlAn…",
  metabolites: "CSV, Excel, or a vendor’s export as it is: Metabolon, Biocrates, MS-DIAL, MZmine…",
  metadata: "Optional: one row for each sample",
  study: "An .rds or .RData: a MultiAssayExperiment, a TreeSummarizedExperiment, or a workspace",
  z: "Microbes in rows, metabolites in columns",
  microbe_annotations: "DADA2’s or QIIME 2’s taxonomy, by feature id",
  metabolite_annotations: "Compounds’ names or classes, by feature id",
  table: "Any format, with the same sample ids",
  annotations: "Optional: names or classes, by feature id",
};
const KINDS = /** @type {const} */ ([
  ["tables", "Tables of samples"],
  ["study", "One R file of them all"],
  ["scores", "A matrix of z-scores"],
  ["series", "A series of matrices over time"],
]);

/** For a rerun, whose files cannot be changed. @param {Form} form */
export const keptFiles = (form) => [
  h(
    "div",
    { class: "columns" },
    (form.choices.kind === "study" ? form.choices.boxes : form.choices.inputs).map((input) =>
      box(form, input, h("p", { class: "file" }, String(form.choices.fileOf(input)))),
    ),
  ),
  seriesOptions(form),
];

/** @param {Form} form */
export function chosenFiles(form) {
  const { choices } = form;
  const { hasTables } = choices;
  const boxes = (/** @type {string[]} */ inputs) =>
    h(
      "div",
      { class: "columns" },
      inputs.map((input) => pickerBox(form, input)),
    );
  return [
    h(
      "div",
      { class: "actions kinds", role: "radiogroup", "aria-label": "Kind of input" },
      KINDS.map(([kind, text]) =>
        h(
          "label",
          { class: "check" },
          h("input", {
            type: "radio",
            name: "kind",
            checked: choices.kind === kind,
            onchange: () => choices.change({ kind }),
          }),
          text,
        ),
      ),
    ),
    choices.kind === "study" && boxes(NEEDED.study),
    choices.kind === "series" ? seriesFiles(form) : boxes(hasTables ? [...NEEDED.tables, "metadata"] : NEEDED.scores),
    !hasTables &&
      h(
        "p",
        { class: "hint" },
        "Scores cannot be permuted, so the stated rate holds only if they are independent. " +
          "Send the tables if you have them.",
      ),
    fold(
      "Add a taxonomy or a compound map (optional)",
      ANNOTATIONS.filter((input) => choices.files.has(input)),
      boxes(ANNOTATIONS),
    ),
    hasTables &&
      fold(
        "Add a further table, such as transcripts, cytokines or fungi (optional)",
        choices.further,
        choices.further.map((table) =>
          h("div", { class: "further", "data-key": table }, naming(form, table), boxes(inputsOfTable(table))),
        ),
        naming(form),
      ),
  ];
}

/**
 * Adds a further table, or renames or removes one. The service judges the name.
 * @param {Form} form @param {string} [table]
 */
function naming(form, table) {
  const { choices } = form;
  const id = `table-name-${table ?? ""}`;
  async function name() {
    const control = /** @type {HTMLInputElement} */ (document.getElementById(id));
    const given = control.value.trim();
    if (given === table) return;
    try {
      if (choices.further.includes(given)) throw new Error(`There is already a table “${given}”.`);
      const others = choices.further.filter((own) => own !== table);
      await form.check(undefined, [...NEEDED.tables, ...[...others, given].map((own) => `table.${own}`)]);
    } catch (error) {
      return choices.tell({ refusal: { detail: /** @type {Error} */ (error).message, field: id } });
    }
    control.value = "";
    if (table) choices.renameTable(table, given);
    else choices.change({ further: [...new Set([...choices.further, given])] });
    document.getElementById(`file-table.${given}`)?.focus();
  }
  const control = h("input", {
    id,
    placeholder: table ?? "cytokines",
    form: "none",
    onkeydown: ({ key }) => void (key === "Enter" && name()),
  });
  return [
    h(
      "div",
      { class: "actions adding" },
      field(table ? `New name for ${table}` : "Name of the table", control),
      button(table ? "Rename" : "Add the table", name, { "aria-label": table && `Rename ${table}` }),
      table && button("Remove the table", () => choices.renameTable(table), { "aria-label": `Remove ${table}` }),
    ),
    form.faultsAt(id).map(({ detail }) => errorNotice(detail)),
  ];
}

/** @param {Form} form @param {string} input */
function pickerBox(form, input) {
  const { choices } = form;
  const [id, title, file] = [`file-${input}`, inputTitle(input), choices.files.get(input)];
  const picker = h("input", {
    type: "file",
    id,
    class: "unseen",
    "aria-label": `${title} file`,
    onchange({ target }) {
      if (target.files.length) choices.setFile(input, target.files[0]);
      target.value = ""; // So that the same file, once mended, can be chosen again.
    },
  });
  const isOfStudy = choices.kind === "study" && input !== "study";
  const hint = isOfStudy ? "Optional: otherwise it is looked for in the study’s file" : HINTS[input.split(".")[0]];
  const zone = h(
    "label",
    { class: file ? "zone filled" : "zone", for: id },
    h("strong", {}, file instanceof File ? file.name : "Drop a file, or choose one"),
    h("small", {}, file ? "Drop or choose another" : hint),
  );
  const remove =
    file &&
    button(
      "Remove",
      () => {
        choices.removeFile(input);
        document.getElementById(id)?.focus();
      },
      { class: "quiet", "aria-label": `Remove the ${title.toLowerCase()} file` },
    );
  const take = (/** @type {File[]} */ files) =>
    files.length === 1
      ? choices.setFile(input, files[0])
      : choices.tell({ refusal: { detail: "Drop one file on each box.", input } });
  return box(form, input, [picker, zone], remove, dropping(take));
}
