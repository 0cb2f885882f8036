// Groups, covariates, subject and subset, chosen from the columns that the files themselves hold.

import { field, fill, h, select } from "./dom.js";
import { counted } from "./format.js";

const SIDES = [["", "Left out"], ["first", "First group"], ["second", "Second group"]];
// A numeric column with more values than this is hardly a set of labels.
const MOST_CODES = 20;
// What the tables themselves tell of each sample. A metadata column of the same name comes first.
const DERIVED = [
  { name: "sample_order", about: "by sample id" },
  { name: "sequencing_depth", about: "the first table’s total" },
  { name: "total_metabolite_intensity", about: "the second table’s typical level" },
];
export const DESIGN_OPTIONS = [
  "compare", "covariates", "categorical_covariates", "subject", "subject_effect", "subset",
];
const EFFECTS = [["within", "What changes together within subjects"], ["overall", "What goes together overall"]];

/** `first` are the choices to start from. */
export function designForm(first = {}, offered = []) {
  const element = h("div");
  let columns = [];
  let parts = null;

  /** Offers these columns. Choices that still make sense are kept. */
  function offer(offered) {
    const before = parts?.options() ?? first;
    if (parts && JSON.stringify(offered) === JSON.stringify(columns)) return;
    columns = offered;
    const all = (columns.length ? [groups, covariates, subject, subset] : [covariates])
      .map((part) => part(columns, before));
    parts = { options: () => Object.assign({}, ...all.map((part) => part.options())) };
    fill(element,
      !columns.length && h("p", { class: "hint caption" },
        "Add metadata to compare two groups, adjust for its columns, mark repeated samples or take a " +
        "subset. Without it, all samples are analysed as one group."),
      h("div", { class: "columns" }, all.map((part) => part.element)));
  }

  function options() {
    const chosen = parts.options();
    if (chosen.compare && !(chosen.compare.first.length && chosen.compare.second.length)) {
      throw new Error(`Put at least one level of “${chosen.compare.column}” in each group.`);
    }
    if (chosen.subset?.levels.length === 0) {
      throw new Error(`Keep at least one level of “${chosen.subset.column}”.`);
    }
    return chosen;
  }

  offer(offered);
  return { element, offer, options };
}

/** Where files share a column's name, the metadata's is the one that a job uses. */
export function columnsOf(inspections) {
  const all = inspections.filter(Boolean)
    .sort((a, b) => (b.input === "metadata") - (a.input === "metadata"))
    .flatMap((inspection) => [...inspection.metadata_columns, ...inspection.id_columns]);
  return all.filter((column, k) => all.findIndex(({ name }) => name === column.name) === k);
}

function columnMenu(none, columns, chosen) {
  const menu = select([["", none], ...columns.map(({ name }) => [name, name])]);
  if (columns.some(({ name }) => name === chosen)) menu.value = chosen;
  return menu;
}

const withLevels = (columns) =>
  columns.filter((c) => c.n_levels > 1 && c.n_levels === Object.keys(c.levels).length
    && (c.kind === "categorical" || c.n_levels <= MOST_CODES));

function groups(columns, { compare }) {
  const usable = withLevels(columns);
  const menu = columnMenu("No: one group", usable, compare?.column);
  const list = h("div", { class: "rows" });
  let sides = [];

  function showLevels(kept) {
    const column = usable.find(({ name }) => name === menu.value);
    const levels = Object.entries(column?.levels ?? {});
    sides = levels.map(([level], k) => {
      const side = select(SIDES, { "aria-label": `Group of ${level}` });
      if (kept) side.value = ["first", "second"].find((s) => kept[s].includes(level)) ?? "";
      else if (levels.length === 2) side.value = SIDES[k + 1][0];
      return [level, side];
    });
    fill(list,
      levels.map(([level, n], k) =>
        h("div", { class: "spread" },
          h("span", {}, level, " ", h("small", {}, counted(n, "sample"))), sides[k][1])),
      column?.n_missing > 0 &&
        h("small", {}, `Left out for lack of a value: ${counted(column.n_missing, "sample")}.`),
    );
  }

  menu.addEventListener("change", () => showLevels());
  showLevels(compare);
  const on = (wanted) => sides.filter(([, side]) => side.value === wanted).map(([level]) => level);
  const hint = "Finds pairs whose correlation differs: the first group’s minus the second’s.";
  return {
    element: h("div", {}, field("Compare two groups", menu, hint), list),
    options: () =>
      menu.value ? { compare: { column: menu.value, first: on("first"), second: on("second") } } : {},
  };
}

function covariates(columns, before) {
  const derived = DERIVED.filter(({ name }) => !columns.some((column) => column.name === name));
  const rows = [...columns.filter((column) => column.n_levels > 1), ...derived].map((column) => {
    const { name, kind, n_levels, n_missing } = column;
    const box = h("input", { type: "checkbox", checked: before.covariates?.includes(name) });
    const reading = select([["", "as a number"], ["category", "as categories"]], {
      "aria-label": `How to treat ${name}`,
    });
    if (before.categorical_covariates?.includes(name)) reading.value = "category";
    const showReading = () => (reading.hidden = !box.checked || kind !== "numeric");
    box.addEventListener("change", showReading);
    showReading();
    const about = column.about ?? (kind === "numeric" ? "numeric" : counted(n_levels, "level"))
      + (n_missing ? `, ${n_missing} missing` : "");
    const label = h("label", { class: "check" }, box, name, " ", h("small", {}, about));
    return { name, box, reading, element: h("div", { class: "spread" }, label, reading) };
  });
  return {
    element: h("fieldset", {},
      h("legend", {}, "Adjust for"),
      h("div", { class: "rows" }, rows.map((row) => row.element)),
      h("small", {}, "Removes what these explain in both tables, such as a batch or age.")),
    options() {
      const chosen = rows.filter((row) => row.box.checked);
      const coded = chosen.filter((row) => !row.reading.hidden && row.reading.value);
      return {
        covariates: chosen.map((row) => row.name),
        categorical_covariates: coded.map((row) => row.name),
      };
    },
  };
}

function subject(columns, before) {
  const menu = columnMenu("None: samples are independent", columns, before.subject);
  const likely = columns.find((column) => column.looks_like_subject);
  const nudge = likely && h("p", { class: "notice caution" },
    `“${likely.name}” looks like a subject with repeated samples. If it is, choose it here, ` +
    "or the false discovery rate may not hold.");
  const effect = select(EFFECTS);
  effect.value = before.subject_effect ?? "within";
  const question = field("Question", effect,
    "Overall uses differences between subjects too, and keeps those with one sample. It needs 8 subjects.");
  question.classList.add("question");
  function showChoice() {
    question.hidden = !menu.value;
    if (nudge) nudge.hidden = Boolean(menu.value);
  }
  menu.addEventListener("change", showChoice);
  showChoice();
  return {
    element: h("div", {}, field("Subject", menu, "For repeated samples, or families."), nudge, question),
    options: () => (menu.value ? { subject: menu.value, subject_effect: effect.value } : {}),
  };
}

function subset(columns, before) {
  const usable = withLevels(columns);
  const menu = columnMenu("No: all samples", usable, before.subset?.column);
  const list = h("div", { class: "rows" });

  function showLevels(kept = []) {
    const levels = Object.entries(usable.find(({ name }) => name === menu.value)?.levels ?? {});
    fill(list, levels.map(([level, n]) =>
      h("label", { class: "check" },
        h("input", { type: "checkbox", value: level, checked: kept.includes(level) }),
        level, " ", h("small", {}, counted(n, "sample")))));
  }

  menu.addEventListener("change", () => showLevels());
  showLevels(before.subset?.levels);
  const levels = () => [...list.querySelectorAll(":checked")].map((box) => box.value);
  return {
    element: h("div", {}, field("Take a subset", menu, "Analyses only the samples at the ticked levels."), list),
    options: () => (menu.value ? { subset: { column: menu.value, levels: levels() } } : {}),
  };
}
