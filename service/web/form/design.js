// Groups, covariates, subject, time, outcome and subset.

import { button, caption, field, h, select } from "../dom.js";
import { counted } from "../format.js";
import { ABSENT, columnMenu, lackingNote } from "./column-menu.js";
import { remarks, tick, titleOf } from "./settings.js";
import { time } from "./time.js";

const GROUPS = /** @type {const} */ (["first", "second"]);
const SIDES = [
  ["", "Left out"],
  ["first", "First group"],
  ["second", "Second group"],
];
/** @type {Record<string, string>} */
const EFFECTS = {
  within: "What changes together within subjects",
  overall: "What goes together overall",
  between: "What goes together between subjects",
};

/** @typedef {Api["DesignColumn"]} Column */

/** @param {Form} form */
export function design(form) {
  const columns = form.preview?.columns ?? [];
  const hint = hintOf(form, columns);
  return [
    hint && caption(hint),
    h(
      "div",
      { class: "columns" },
      [groups, covariates, subject, time, outcome, subset].map((part) => part(form, columns)),
    ),
  ];
}

/** @param {Form} form @param {Column[]} columns */
function hintOf({ failures, preview }, columns) {
  if (failures.size) return "The columns could not be fetched. Your choices are kept.";
  if (!columns.length) return "The columns that your files offer can be chosen here, once they are read.";
  if (!preview?.columns_are_matched)
    return "The tables are not read, so each row of the metadata is taken for a sample here.";
  const hasMetadata = columns.some(({ source }) => source === "metadata");
  return (
    !hasMetadata &&
    "Add metadata to compare two groups, adjust for its columns, mark repeated samples, follow time, test an outcome or take a subset."
  );
}

/**
 * Its levels and any others that were chosen, with their samples.
 * @param {Column | undefined} column @param {string[]} chosen
 */
function levelsOf(column, chosen) {
  const counts = new Map(Object.entries(column?.levels ?? {}));
  return [...new Set([...counts.keys(), ...chosen])].map((level) => {
    const count = counts.get(level);
    return { level, about: count == null ? "not among the levels just now" : counted(count, "sample") };
  });
}

/** @param {Form} form @param {Column[]} columns */
function groups(form, columns) {
  /** @type {Api["Compare"] | undefined} */
  const chosen = form.choices.options.get("compare");
  const named = (/** @type {string | undefined} */ name) => columns.find((own) => own.name === name);
  /** @param {string} column */
  function begun(column) {
    const levels = Object.keys(named(column)?.levels ?? {});
    return { column, first: levels.length === 2 ? [levels[0]] : [], second: levels.length === 2 ? [levels[1]] : [] };
  }
  const rows =
    chosen &&
    levelsOf(named(chosen.column), [...chosen.first, ...chosen.second]).map(({ level, about }) =>
      h(
        "div",
        { class: "spread", "data-key": level },
        h("span", {}, level, " ", h("small", {}, about)),
        select(SIDES, {
          "aria-label": `Group of ${level}`,
          value: GROUPS.find((group) => chosen[group].includes(level)) ?? "",
          oninput({ target }) {
            const [first, second] = GROUPS.map((group) => [
              ...chosen[group].filter((own) => own !== level),
              ...(target.value === group ? [level] : []),
            ]);
            form.choices.set({ compare: { column: chosen.column, first, second } });
          },
        }),
      ),
    );
  const words = {
    none: "No: one group",
    hint: "Finds pairs whose correlation differs: the first group’s minus the second’s. For before and after, choose the subject too.",
  };
  return columnMenu(
    form,
    "compare",
    words,
    columns.filter((own) => own.makes_groups),
    chosen?.column,
    begun,
    rows && [
      h("div", { class: "rows" }, rows),
      lackingNote(named(chosen.column)),
      named(chosen.column)?.varies_within_subjects &&
        h(
          "small",
          {},
          "It changes within subjects, as before and after do. The test allows for the subjects that are in both groups.",
        ),
    ],
  );
}

/** @param {Form} form @param {Column[]} columns */
function covariates(form, columns) {
  /** @type {string[][]} */
  const [chosen, coded] = ["covariates", "categorical_covariates"].map((name) => form.choices.options.get(name) ?? []);
  const offered = columns.filter(({ n_levels }) => n_levels > 1);
  /** @param {string[]} names @param {string} name @param {boolean} isCoded */
  const set = (names, name, isCoded) =>
    form.choices.set({ covariates: names, categorical_covariates: withCoding(form, name, isCoded) });
  const possible = offered.filter(({ covariate_kinds }) => covariate_kinds.length).map(({ name }) => name);
  const rows = [...new Set([...possible, ...chosen])]
    .sort((a, b) => placeOf(a) - placeOf(b))
    .map((name) => {
      const column = columns.find((own) => own.name === name);
      const [kinds, isCoded] = [column?.covariate_kinds ?? [], coded.includes(name)];
      const mustBeCoded = kinds.length > 0 && !kinds.some((kind) => kind === column?.kind);
      const asNumber = kinds.includes("numeric") || !isCoded ? [["", "as a number"]] : [];
      const asCategories = kinds.includes("categorical") || isCoded ? [["category", "as categories"]] : [];
      return h(
        "div",
        { class: "spread", "data-key": name },
        tick(name, chosen, (names) => set(names, name, mustBeCoded), describe(column, mustBeCoded)),
        chosen.includes(name) &&
          column?.kind === "numeric" &&
          (kinds.includes("categorical") || isCoded || column.source !== "tables") &&
          select([...asNumber, ...asCategories], {
            "aria-label": `How to treat ${name}`,
            value: isCoded ? "category" : "",
            oninput: ({ target }) => set(chosen, name, Boolean(target.value)),
          }),
      );
    });
  const refused = offered.filter(({ name, why_no_covariate }) => why_no_covariate && !chosen.includes(name));
  return (
    rows.length + refused.length > 0 &&
    h(
      "fieldset",
      {},
      h("legend", {}, "Adjust for"),
      h("div", { class: "rows" }, rows),
      h("small", {}, "Removes what these explain in both tables, such as a batch or age."),
      featureAdder((name) => set([...new Set([...chosen, name])], name, coded.includes(name))),
      refused.length > 0 &&
        h(
          "details",
          {},
          h("summary", {}, `${counted(refused.length, "column")} cannot be adjusted for`),
          h(
            "ul",
            { class: "notes" },
            refused.map((column) => h("li", {}, column.why_no_covariate)),
          ),
        ),
      remarks(form, "covariates"),
      remarks(form, "categorical_covariates"),
    )
  );

  /** One that is absent comes first, where it is seen. @param {string} name */
  function placeOf(name) {
    return columns.findIndex((own) => own.name === name);
  }
}

/**
 * The columns to treat as categories, once this one is or is not.
 * @param {Form} form @param {string} name @param {boolean} isCoded
 */
function withCoding({ choices }, name, isCoded) {
  /** @type {string[]} */
  const coded = choices.options.get("categorical_covariates") ?? [];
  return isCoded ? [...new Set([...coded, name])] : coded.filter((own) => own !== name);
}

/** Features are too many to list. The preview says whether a name is one. @param {(name: string) => void} add */
function featureAdder(add) {
  /** @param {Event} event */
  function take(event) {
    const box = /** @type {HTMLInputElement} */ (document.getElementById("feature-covariate"));
    const name = box.value.trim();
    event.preventDefault(); // Enter would send the form.
    box.value = "";
    if (name) add(name);
  }
  return h(
    "div",
    { class: "actions", "data-key": "feature-covariate" },
    h("input", {
      id: "feature-covariate",
      "aria-label": "A feature to adjust for",
      placeholder: "A feature’s id or name",
      spellcheck: "false",
      onkeydown: (/** @type {KeyboardEvent} */ event) => event.key === "Enter" && take(event),
    }),
    button("Add feature", take, { class: "quiet" }),
  );
}

/** @param {Column | undefined} column @param {boolean} isCoded */
function describe(column, isCoded) {
  if (!column) return ABSENT;
  const kind = column.kind === "numeric" && !isCoded ? "numeric" : counted(column.n_levels, "level");
  return (column.about ?? kind) + (column.n_missing ? `; drops ${counted(column.n_missing, "sample")}` : "");
}

/** @param {Form} form @param {Column[]} columns */
function subject(form, columns) {
  const { choices } = form;
  const [chosen, effect] = [choices.options.get("subject"), form.field("subject_effect")];
  const likely = columns.find((column) => column.looks_like_subject);
  const nudge =
    likely &&
    !chosen &&
    !form.field("subject")?.refused &&
    h(
      "p",
      { class: "notice caution" },
      `“${likely.name}” looks like a subject with repeated samples. If it is, choose it here, ` +
        "or the false discovery rate may not hold.",
    );
  const question =
    effect &&
    (chosen || choices.options.has(effect.name)) &&
    field(
      titleOf(effect),
      select(
        [...new Set([...effect.choices, choices.options.get(effect.name) ?? effect.default])].map((value) => [
          value,
          EFFECTS[value] ?? value,
        ]),
        {
          id: "option-subject_effect",
          value: choices.options.get(effect.name) ?? effect.default,
          oninput: ({ target }) =>
            choices.set({ subject_effect: target.value === effect.default ? null : target.value }),
        },
      ),
      "Between compares the subjects’ means, and overall uses both. These two keep the subjects with one sample.",
      remarks(form, effect.name),
    );
  const words = { none: "None: samples are independent", hint: "For repeated samples, or families." };
  return columnMenu(
    form,
    "subject",
    words,
    columns.filter((own) => own.marks_subjects),
    chosen,
    String,
    [nudge, lackingNote(columns.find(({ name }) => name === chosen)), question],
  );
}

/** @param {Form} form @param {Column[]} columns */
function outcome(form, columns) {
  const { choices } = form;
  const chosen = choices.options.get("outcome");
  const column = columns.find(({ name }) => name === chosen);
  const isCoded = Boolean(choices.options.get("categorical_covariates")?.includes(chosen));
  const more = [
    Boolean(column?.n_missing) &&
      h("small", {}, `Left out of this test alone, for lack of a value: ${counted(column?.n_missing ?? 0, "sample")}.`),
    ((column?.outcome_kinds.length ?? 0) > 1 || isCoded) &&
      select(
        [
          ["", "as a number"],
          ["category", "as groups"],
        ],
        {
          "aria-label": "How to treat the outcome",
          value: isCoded ? "category" : "",
          oninput: ({ target }) =>
            choices.set({ categorical_covariates: withCoding(form, chosen, Boolean(target.value)) }),
        },
      ),
  ];
  const words = {
    none: "None",
    hint: "Such as a diagnosis. Each module is tested against it, and none is shaped by it.",
  };
  return columnMenu(
    form,
    "outcome",
    words,
    columns.filter((own) => own.outcome_kinds.length),
    chosen,
    String,
    more,
  );
}

/** @param {Form} form @param {Column[]} columns */
function subset(form, columns) {
  /** @type {Api["Subset"] | undefined} */
  const chosen = form.choices.options.get("subset");
  const set = (/** @type {string[]} */ levels) => form.choices.set({ subset: { column: chosen?.column, levels } });
  const rows =
    chosen &&
    levelsOf(
      columns.find(({ name }) => name === chosen.column),
      chosen.levels,
    ).map((own) => tick(own.level, chosen.levels, set, own.about));
  const words = { none: "No: all samples", hint: "Analyses only the samples at the ticked levels." };
  return columnMenu(
    form,
    "subset",
    words,
    columns.filter((own) => own.makes_groups),
    chosen?.column,
    (column) => ({ column, levels: [] }),
    rows && h("div", { class: "rows" }, rows),
  );
}
