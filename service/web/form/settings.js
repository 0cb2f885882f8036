// The options as controls. The service says which there are and what each takes; this only words them.

import { button, field, h, linesOf, select } from "../dom.js";
import { capital, counted, inputTitle, listed, percent, scaled, written } from "../format.js";
import { errorNotice } from "../notices.js";
import { fold } from "./patch.js";

/** The options that a biologist may want. All others of the whole job are folded away further. */
const USUAL = {
  statistic: "Statistic",
  microbe_transform: "Transform of the first table",
  metabolite_transform: "Transform of the second table",
  microbe_missing: "An empty cell of the first table means",
  metabolite_missing: "An empty cell of the second table means",
  min_prevalence: "Keep features found in",
  min_abundance: "Keep taxa with a mean abundance of",
  row_label: "What the first table holds",
  column_label: "What the second table holds",
  permutations: "Permutations",
  row_clusters: "Clusters of the first table",
  column_clusters: "Clusters of the second table",
  exclude_samples: "Samples to leave out",
  exclude_features: "Features to leave out",
  keep_features: "Features to keep",
  relations: "Relations to test",
  seed: "Seed",
};
/** @type {Record<string, string>} */
const TITLES = {
  ...USUAL,
  alpha: "False discovery rate",
  block: "Block of values",
  orientation: "Samples are in",
  link_column: "Metadata column of its sample ids",
  kind: "Holds",
  label: "One of its features is a",
  missing: "An empty cell means",
  compare: "Compare two groups",
  covariates: "Adjust for",
  categorical_covariates: "Treat as categories",
  subject_effect: "Question",
  subset: "Take a subset",
  time: "Follow over time",
  outcome: "Outcome to test modules against",
};
/** @type {Record<string, string>} */
const HINTS = {
  alpha: "You can change it afterwards, with no refit.",
  min_prevalence: "The least share of the samples. Rarer features are left out.",
  min_abundance: "The least share of a sample, on average. Trace taxa are left out.",
  relations: "With none ticked, all are tested.",
};
/** @type {Record<string, string>} */
const MARKS = { point: "point, as in 1,234.5", comma: "comma, as in 1.234,5" };
const CLUSTERS_HINT = "A number, or a range such as 2-6.";

/** @param {Api["OptionField"]} own */
export const titleOf = ({ setting }) => TITLES[setting] ?? capital(setting.replaceAll("_", " "));

/** @param {Api["OptionField"]} own */
export const fullTitleOf = (own) => (own.input ? `${inputTitle(own.input)}: ` : "") + titleOf(own);

/** One of an option's choices. @param {Api["OptionField"]} own @param {string} choice */
export const wordsOf = ({ setting }, choice) =>
  setting === "orientation" ? choice.split("_")[2] : (setting === "decimal_mark" && MARKS[choice]) || choice;

/** @param {Api["OptionField"] | undefined} own @param {unknown} value */
export const valueText = (own, value) =>
  own?.takes === "share" && typeof value === "number"
    ? percent(value)
    : own?.name === "time_points"
      ? Array.isArray(value)
        ? listed(value)
        : counted(Number(value), "window")
      : written(value);

/** @param {Form} form */
export function settings(form) {
  const { choices } = form;
  const ofJob = form.fields.filter(({ input, takes }) => !input && takes !== "design");
  const usual = Object.keys(USUAL).flatMap((name) => ofJob.filter((own) => own.name === name));
  const rare = ofJob.filter(({ name }) => name !== "alpha" && !(name in USUAL));
  const name = h("input", {
    id: "job-name",
    maxlength: 200,
    placeholder: "Optional",
    value: choices.name,
    oninput: ({ target }) => choices.change({ name: target.value }),
  });
  const grid = (/** @type {Api["OptionField"][]} */ fields) => h("div", { class: "columns" }, controls(form, fields));
  return [
    h(
      "div",
      { class: "columns" },
      field("Name", name),
      controls(
        form,
        ofJob.filter((own) => own.name === "alpha"),
      ),
    ),
    fold(
      "More options",
      toReveal(form, [...usual, ...rare]),
      grid(usual),
      fold("Rarely needed", toReveal(form, rare), grid(rare)),
    ),
  ];
}

/** No choice or fault is left folded away. @param {Form} form @param {Api["OptionField"][]} fields */
export const toReveal = (form, fields) =>
  fields
    .flatMap(({ name }) => [form.choices.options.has(name) ? name : "", form.isFaulty(name) ? `${name}!` : ""])
    .filter(Boolean);

/**
 * An option with no effect is not offered, but stays while it has a value.
 * @param {Form} form @param {Api["OptionField"][]} fields
 */
export const controls = (form, fields) =>
  fields
    .filter((own) => form.choices.options.has(own.name) || (!own.unused && hasChoices(form, own)))
    .map((own) => {
      const about =
        own.takes === "clusters" ? CLUSTERS_HINT : (HINTS[own.setting] ?? own.description?.replaceAll("`", ""));
      // Warnings and errors name the option, so each field shows which one it is.
      const hint = [!own.input && about, " ", h("code", {}, own.name)];
      if (own.takes === "some") return someOf(form, own, hint);
      const label = titleOf(own) + (own.takes === "share" ? " (%)" : "");
      return field(label, controlOf(form, own), hint, [offers(form, own), remarks(form, own.name)]);
    });

/** @param {Form} form @param {Api["OptionField"]} own */
const hasChoices = (form, own) => own.setting !== "link_column" || linkColumns(form).length > 0;

/** The metadata's columns. @param {Form} form */
function linkColumns(form) {
  const metadata = form.preview?.inputs.find(({ input }) => input === "metadata");
  const columns = [metadata?.id_column ?? "", ...(metadata?.metadata_columns ?? []).map((own) => own.name)];
  return columns.filter(Boolean);
}

/** What is wrong with an option, or why it is not used. @param {Form} form @param {string} name */
export function remarks(form, name) {
  const unused = form.checked?.unused[name];
  return [
    unused && h("p", { class: "notice remark" }, `Kept, but not used just now. ${unused}`),
    form.faultsAt(name).map((fault) => errorNotice(faultText(form, fault))),
  ];
}

/**
 * A value that the service refuses, in the words of its control: a share, for one, is a percentage here.
 * @param {Form} form @param {import("./state.js").Fault} fault
 */
export function faultText(form, { option, type, detail }) {
  const own = form.field(option);
  if (!own || !type?.endsWith(":invalid_option")) return detail;
  const { takes, minimum, maximum } = own;
  const value = form.choices.options.get(own.name);
  if (takes === "share") {
    return `${titleOf(own)}: enter a percentage between ${percent(minimum ?? 0)} and ${percent(maximum ?? 1)}.`;
  }
  if (takes === "whole" && !Number.isInteger(value)) return `${titleOf(own)}: enter a whole number, in digits alone.`;
  if (value?.levels?.length === 0) return `Keep at least one level of “${value.column}”.`;
  const lacksGroup = value?.first?.length === 0 || value?.second?.length === 0;
  return lacksGroup ? `Put at least one level of “${value.column}” in each group.` : detail;
}

/** @param {Form} form @param {Api["OptionField"]} own */
function controlOf(form, own) {
  const { name, takes, default: usual } = own;
  const value = form.choices.options.get(name);
  const common = {
    id: `option-${name}`,
    "aria-invalid": form.isFaulty(name) && "true",
    oninput: (/** @type {any} */ { target }) => form.choices.set({ [name]: valueOf(own, target.value) }),
  };
  if (takes === "choice" || own.setting === "link_column") {
    const offered = takes === "choice" ? own.choices : linkColumns(form);
    const others = [...new Set([...offered, value ?? usual])].filter((choice) => choice !== usual);
    const first = usual == null || usual === "auto" ? "Automatic" : usual;
    return select([["", first], ...others.map((choice) => [choice, wordsOf(own, choice)])], {
      ...common,
      value: value == null || value === usual ? "" : value,
    });
  }
  if (takes === "ids") {
    const placeholder = "One id a line";
    return h("textarea", { ...common, rows: 3, placeholder, spellcheck: "false", value: value?.join("\n") ?? "" });
  }
  const text = (/** @type {any} */ x) =>
    takes === "share" && typeof x === "number" ? String(scaled(x, 100)) : [x].flat().join("-");
  // Not of the type "number", which gives no value at all for what it cannot read.
  return h("input", {
    ...common,
    value: text(value),
    placeholder: text(usual) || "Automatic",
    inputmode: { whole: "numeric", number: "decimal", share: "decimal" }[/** @type {string} */ (takes)],
  });
}

/**
 * What cannot be read is kept as text, for the service to refuse.
 * @param {Api["OptionField"]} own @param {string} text
 */
function valueOf({ takes }, text) {
  if (takes === "ids") return linesOf(text);
  if (takes === "choice" || takes === "text" || !text.trim()) return text.trim() && text;
  const range = takes === "clusters" && /^\s*(\d+)\s*[-–,]\s*(\d+)\s*$/.exec(text);
  if (range) return [Number(range[1]), Number(range[2])];
  if (!Number.isFinite(Number(text))) return text;
  return takes === "share" ? scaled(Number(text), 0.01) : Number(text);
}

/**
 * A file's sheets or blocks. A file's box offers those that would settle a fault beside that fault.
 * @param {Form} form @param {Api["OptionField"]} own
 */
function offers(form, { name, input, takes }) {
  const known = form.preview?.choices[name] ?? [];
  const cures = form.faults.flatMap(({ option, choices }) => (option === name ? (choices ?? []) : []));
  const hasBox = form.choices.boxes.includes(input ?? "");
  const offered = hasBox ? known.filter((own) => !cures.includes(own)) : [...known, ...cures];
  const chosen = form.choices.options.get(name);
  const distinct = [...new Set(offered)].sort();
  return (
    takes === "text" &&
    (distinct.length > 1 || form.isFaulty(name)) &&
    h(
      "div",
      { class: "actions offers" },
      distinct.map((value) =>
        button(value, () => form.choices.set({ [name]: value === chosen ? null : value }), {
          "data-key": value,
          "aria-pressed": String(value === chosen),
        }),
      ),
    )
  );
}

/** @param {Form} form @param {Api["OptionField"]} own @param {Child} hint */
function someOf(form, own, hint) {
  const chosen = form.choices.options.get(own.name) ?? [];
  const set = (/** @type {string[]} */ values) => form.choices.set({ [own.name]: values });
  return h(
    "fieldset",
    { "data-key": own.name },
    h("legend", {}, titleOf(own)),
    h(
      "div",
      { class: "rows" },
      [...new Set([...own.choices, ...chosen])].map((value) => tick(value, chosen, set)),
    ),
    h("small", {}, hint),
    remarks(form, own.name),
  );
}

/**
 * A box that puts `value` among the `chosen`, or takes it out.
 * @param {string} value @param {string[]} chosen @param {(values: string[]) => void} set @param {Child} [about]
 */
export function tick(value, chosen, set, about) {
  const checked = chosen.includes(value);
  const onchange = () => set(checked ? chosen.filter((own) => own !== value) : [...chosen, value]);
  return h(
    "label",
    { class: "check", "data-key": value },
    h("input", { type: "checkbox", checked, onchange }),
    value,
    about && [" ", h("small", {}, about)],
  );
}
