// The files: choosing or dropping each, seeing how it is read, and changing that.

import { button, field, h } from "../dom.js";
import { inputTitle } from "../format.js";
import { errorNotice, warningList } from "../notices.js";
import { ANNOTATIONS, inputsOfTable, NEEDED } from "./choices.js";
import { fold } from "./patch.js";
import { describeReading } from "./reading.js";
import { controls, faultText, toReveal } from "./settings.js";

/** @type {Record<string, string>} */
const HINTS = {
  microbes: "CSV, Excel, BIOM, QIIME 2, MetaPhlAn…",
  metabolites: "CSV, Excel, or a vendor’s export as it is: Metabolon, Biocrates, MS-DIAL, MZmine…",
  metadata: "Optional: one row for each sample",
  z: "Microbes in rows, metabolites in columns",
  microbe_annotations: "DADA2’s or QIIME 2’s taxonomy, by feature id",
  metabolite_annotations: "Compounds’ names or classes, by feature id",
  table: "Any format, with the same sample ids",
  annotations: "Optional: names or classes, by feature id",
};
const KINDS = /** @type {const} */ ([
  ["tables", "Tables of samples"],
  ["scores", "A matrix of z-scores"],
]);

/** For a rerun, whose files cannot be changed. @param {Form} form */
export const keptFiles = (form) =>
  h(
    "div",
    { class: "columns" },
    form.choices.inputs.map((input) =>
      box(form, input, h("p", { class: "file" }, String(form.choices.files.get(input)))),
    ),
  );

/** @param {Form} form */
export function chosenFiles(form) {
  const { choices } = form;
  const hasTables = choices.kind === "tables";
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
    boxes([...NEEDED[choices.kind], ...(hasTables ? ["metadata"] : [])]),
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
  const zone = h(
    "label",
    { class: file ? "zone filled" : "zone", for: id },
    h("strong", {}, file instanceof File ? file.name : "Drop a file, or choose one"),
    h("small", {}, file ? "Drop or choose another" : HINTS[input.split(".")[0]]),
  );
  const remove =
    file &&
    button(
      "Remove",
      () => {
        choices.setFile(input, null);
        document.getElementById(id)?.focus();
      },
      { class: "quiet", "aria-label": `Remove the ${title.toLowerCase()} file` },
    );
  return box(form, input, [picker, zone], remove, {
    ondragover: ({ currentTarget }) => void (currentTarget.dataset.over = ""),
    ondragleave: ({ currentTarget }) => void delete currentTarget.dataset.over,
    ondrop({ dataTransfer: { files }, currentTarget }) {
      delete currentTarget.dataset.over;
      if (files.length === 1) choices.setFile(input, files[0]);
      else if (files.length) choices.tell({ refusal: { detail: "Drop one file on each box.", input } });
    },
  });
}

/**
 * @param {Form} form @param {string} input @param {Child} file @param {Child} [action] @param {Attributes} attributes
 */
function box(form, input, file, action, attributes = {}) {
  const held = form.choices.files.get(input);
  const isRead = Boolean(held) && form.previewed.get(input) === held;
  const inspection = isRead && form.preview?.inputs.find((own) => own.input === input);
  const fields = form.fields.filter((own) => own.input === input);
  const choices = held && fold("Change how it is read", toReveal(form, fields), controls(form, fields));
  // Enter here means "read it so", not "run the analysis".
  const onkeydown = (/** @type {KeyboardEvent} */ { key, target }) =>
    !(key === "Enter" && target instanceof HTMLInputElement);
  const title = inputTitle(input);
  return h(
    "div",
    { class: "slot", role: "group", "aria-label": title, "data-key": input, ...attributes },
    h("div", { class: "spread" }, h("h3", {}, title), action),
    file,
    h(
      "div",
      { class: "reading", "aria-live": "polite", "aria-busy": String(form.waiting.size > 0) },
      inspection ? describeReading(inspection) : held && form.waiting.size > 0 && h("p", { class: "hint" }, "Reading…"),
    ),
    isRead && warningList(form.preview?.warnings.filter((own) => own.input === input) ?? []),
    form.faultsAt(`box ${input}`).map((fault) => errorNotice(faultText(form, fault))),
    h("div", { class: "choices", onkeydown }, choices),
  );
}
