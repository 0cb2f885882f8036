// What the reader cannot guess about a file: its sheet, id column, orientation and rank.

import { field, fill, h, newId, select } from "./dom.js";

const PREFIXES = { microbes: "microbe", metabolites: "metabolite", metadata: "metadata", z: "z" };
const RANKS = ["kingdom", "phylum", "class", "order", "family", "genus", "species", "strain"];
const AUTOMATIC = ["", "Automatic"];
const ORIENTATIONS = [AUTOMATIC, ["samples_in_rows", "Rows"], ["samples_in_columns", "Columns"]];

export function readingChoices(input, onChange) {
  const prefix = PREFIXES[input];
  const suggestions = h("datalist", { id: newId() });
  const text = () => h("input", { placeholder: "Automatic", list: suggestions.id });
  const controls = new Map([
    [`${prefix}_sheet`, ["Sheet", text()]],
    [`${prefix}_id_column`, ["Id column", text()]],
  ]);
  if (input === "microbes" || input === "metabolites") {
    controls.set(`${prefix}_orientation`, ["Samples are in", select(ORIENTATIONS)]);
  }
  if (input === "microbes") {
    const ranks = select([AUTOMATIC, ...RANKS.map((rank) => [rank, rank])]);
    controls.set("taxonomic_rank", ["Taxonomic rank", ranks]);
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
    options() {
      const set = [...controls].filter(([, [, control]]) => control.value);
      for (const [, control] of controls.values()) control.ariaInvalid = null;
      return Object.fromEntries(set.map(([option, [, control]]) => [option, control.value]));
    },
    reset() {
      for (const [, control] of controls.values()) control.value = "";
      element.open = false;
      fill(suggestions);
    },
    /** Opens the choice that settles a problem, offering the names that its message quotes. */
    ask(problem) {
      if (!controls.has(problem.option)) return;
      element.open = true;
      controls.get(problem.option)[1].ariaInvalid = "true";
      const quoted = [...problem.message.matchAll(/(?<=\s)'(.+?)'(?=[\s,.])/g)];
      fill(suggestions, quoted.map(([, value]) => h("option", { value })));
    },
  };
}
