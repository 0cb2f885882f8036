// What the reader cannot guess about a file: its sheet, header, ids, block, orientation and rank.

import { countOrRange, field, fill, h, idList, idsOf, newId, select } from "./dom.js";

const TABLE_PREFIXES = { microbes: "microbe", metabolites: "metabolite" };
const RANKS = ["kingdom", "phylum", "class", "order", "family", "genus", "species", "strain"];
const TRANSFORMS = ["mclr", "clr", "log", "none"];
const AUTOMATIC = ["", "Automatic"];
const ORIENTATIONS = [AUTOMATIC, ["samples_in_rows", "Rows"], ["samples_in_columns", "Columns"]];

/** The choices of these slots as one set of options. Both tables add to `keep_features`. */
export function readingOptions(slots) {
  const all = slots.map((slot) => slot.choices.options());
  const kept = all.flatMap((options) => options.keep_features ?? []);
  const options = Object.assign({}, ...all, kept.length > 0 && { keep_features: kept });
  // A further table's are named tables.NAME.OPTION here, as in the service's messages.
  for (const key of Object.keys(options).filter((each) => each.startsWith("tables."))) {
    const [, name, option] = key.split(".");
    options.tables = { ...options.tables, [name]: { ...options.tables?.[name], [option]: options[key] } };
    delete options[key];
  }
  return options;
}

/** Whether an option is one of those that a file's own slot offers. */
export const isForReading = (option) =>
  /_(sheet|header_row|id_column|id_row|block|orientation)$|^(keep_features|taxonomic_rank|tables)$/.test(option);

function valueOf(control) {
  if (control.name === "clusters") return countOrRange(control);
  if (control.type === "number") return control.valueAsNumber;
  return control.type === "textarea" ? idsOf(control) : control.value;
}

export function readingChoices(input, onChange) {
  const [kind, name] = input.split(".");
  const isTable = input in TABLE_PREFIXES || kind === "table";
  const prefix = name ? `tables.${name}.${isTable ? "" : "annotations_"}` : `${TABLE_PREFIXES[input] ?? input}_`;
  const suggestions = h("datalist", { id: newId() });
  const text = (placeholder = "Automatic") => h("input", { placeholder, list: suggestions.id });
  const controls = new Map([[`${prefix}sheet`, ["Sheet", text()]]]);
  if (isTable || input === "metadata") {
    // Outside the form, whose own check cannot point at a hidden field. The service checks it.
    const row = h("input", { type: "number", min: 1, placeholder: "Automatic", form: "none" });
    controls.set(`${prefix}header_row`, ["Header row", row]);
  }
  controls.set(`${prefix}id_column`, ["Id column", text()]);
  if (isTable) {
    controls.set(`${prefix}id_row`, ["Id row", text("Automatic, or a heading or number")]);
    controls.set(`${prefix}block`, ["Block of values", text("Automatic, or a name or K4:V911")]);
    controls.set(`${prefix}orientation`, ["Samples are in", select(ORIENTATIONS)]);
    controls.set("keep_features", ["Features to keep", idList()]);
  }
  if (kind === "table") {
    const share = h("input", { type: "number", step: "any", placeholder: "The job’s own", form: "none" });
    controls.set(`${prefix}kind`, ["Holds", select([["", "Levels, as of metabolites"], ["taxa", "Counts or shares of taxa"]])]);
    controls.set(`${prefix}transform`, ["Transform", select([AUTOMATIC, ...TRANSFORMS.map((each) => [each, each])])]);
    controls.set(`${prefix}label`, ["One of its features is a", text("From its name")]);
    controls.set(`${prefix}min_prevalence`, ["Least share of samples with a feature", share]);
    controls.set(`${prefix}clusters`, ["Clusters", h("input", { name: "clusters", placeholder: "Searched" })]);
  }
  if (input === "microbes" || kind === "table") {
    const ranks = select([AUTOMATIC, ...RANKS.map((rank) => [rank, rank])]);
    controls.set(`${name ? prefix : ""}taxonomic_rank`, ["Taxonomic rank", ranks]);
  }
  const element = h("details", { class: "choices", onchange: onChange },
    h("summary", {}, "Change how it is read"),
    // Messages name the option, so each control shows which one it is.
    [...controls].map(([option, [label, control]]) => field(label, control, h("code", {}, option))),
    suggestions,
  );
  // Enter here means "read it so", not "run the analysis".
  element.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.target.tagName !== "INPUT") return;
    event.preventDefault();
    event.target.blur();
    event.target.focus();
  });

  return {
    element,
    has: (option) => controls.has(option),
    options() {
      const set = [...controls].filter(([, [, control]]) => control.value);
      for (const [, control] of controls.values()) control.ariaInvalid = null;
      return Object.fromEntries(set.map(([option, [, control]]) => [option, valueOf(control)]));
    },
    reset() {
      for (const [, control] of controls.values()) control.value = "";
      element.open = false;
      fill(suggestions);
    },
    /** Opens the choice that settles a problem, offering the values that it could take. */
    ask(problem) {
      if (!controls.has(problem.option)) return;
      element.open = true;
      controls.get(problem.option)[1].ariaInvalid = "true";
      fill(suggestions, problem.choices.map((value) => h("option", { value })));
    },
  };
}
