// The job's name and options, made from the service's own schema. An empty field keeps the default.

import { getJson } from "./api.js";
import { DESIGN_OPTIONS } from "./design.js";
import { countOrRange, field, fill, h, idList, idsOf, select } from "./dom.js";
import { capital } from "./format.js";
import { errorBox } from "./notices.js";

// The options that a biologist may want, in words. All others are folded away further.
const USUAL = {
  statistic: "Statistic",
  microbe_transform: "Transform of the first table",
  metabolite_transform: "Transform of the second table",
  microbe_missing: "An empty cell of the first table means",
  metabolite_missing: "An empty cell of the second table means",
  min_prevalence: "Keep features found in (% of samples)",
  row_label: "What the first table holds",
  column_label: "What the second table holds",
  permutations: "Permutations",
  row_clusters: "Clusters of the first table",
  column_clusters: "Clusters of the second table",
  exclude_samples: "Samples to leave out",
  exclude_features: "Features to leave out",
  seed: "Seed",
};
const HINTS = {
  alpha: "You can change it afterwards, with no refit.",
  min_prevalence: "Rarer ones are left out.",
  row_clusters: "A number, or a range such as 2-6.",
  column_clusters: "A number, or a range such as 2-6.",
};
const PERCENTAGES = ["alpha", "min_prevalence"];
const CHANGE_THE_READING = [
  "min_prevalence", "microbe_transform", "metabolite_transform", "microbe_missing", "metabolite_missing",
];

let schemas = null;
const optionSchemas = () => (schemas ??= getJson("openapi.json").then(
  ({ components }) => components.schemas.Options.properties,
  (error) => ((schemas = null), Promise.reject(error)),
));

/** `values` are those to start from. `omits` says which options another part of the form has. */
export function settingsForm({ onChange = () => {}, omits = () => false, values = {} }) {
  const name = h("input", { maxlength: 200, placeholder: "Optional" });
  const [first, usual, rare] = [0, 1, 2].map(() => h("div", { class: "columns" }));
  const errors = errorBox();
  const element = h("div", {}, first, errors.element,
    h("details", {}, h("summary", {}, "More options"), usual,
      h("details", {}, h("summary", {}, "Rarely needed"), rare)));
  let [controls, kind] = [[], "tables"];

  const unfold = (control) => {
    for (let fold = control; (fold = fold.parentElement.closest("details")); ) fold.open = true;
  };
  // A browser cannot point at a wrong field that is folded away.
  element.addEventListener("invalid", ({ target }) => unfold(target), true);

  function showFor(chosen) {
    kind = chosen;
    for (const { control, onlyFor } of controls) {
      control.parentElement.hidden = control.disabled = (onlyFor ?? kind) !== kind;
    }
  }

  function options(keys = null) {
    const set = controls.filter(({ key, control }) => control.value && !control.disabled && (keys?.includes(key) ?? true));
    return Object.fromEntries(set.map(({ key, read }) => [key, read()]));
  }

  const ready = optionSchemas().then((all) => {
    const keys = Object.keys(all).filter((key) => !DESIGN_OPTIONS.includes(key) && !omits(key));
    controls = keys.map((key) => ({ key, onlyFor: all[key]["x-only-for"], ...controlOf(key, all[key], values[key]) }));
    const fieldOf = (key, label = capital(key.replaceAll("_", " "))) => {
      const { control } = controls.find((each) => each.key === key);
      if (CHANGE_THE_READING.includes(key)) control.addEventListener("change", onChange);
      // Warnings and errors name the option, so each field shows which one it is.
      const about = HINTS[key] ?? all[key].description?.replaceAll("`", "");
      return field(label, control, [about, " ", h("code", {}, key)]);
    };
    first.append(fieldOf("alpha", "False discovery rate (%)"));
    fill(usual, Object.entries(USUAL).map(([key, label]) => fieldOf(key, label)));
    fill(rare, keys.filter((key) => key !== "alpha" && !(key in USUAL)).map((key) => fieldOf(key)));
    showFor(kind);
  }, errors.show);

  fill(first, field("Name", name));
  return {
    element, name, ready, showFor, options,
    forReading: () => options(CHANGE_THE_READING),
    /** Shows the field that a problem names. */
    ask(problem) {
      for (const { key, control } of controls) {
        control.ariaInvalid = key === problem.option ? "true" : null;
        if (key === problem.option) unfold(control);
      }
    },
  };
}

function controlOf(key, schema, given) {
  const forms = (schema.anyOf ?? [schema]).filter((form) => form.type !== "null");
  const [{ type, enum: choices, minimum, exclusiveMinimum, maximum }] = forms;
  const usual = schema.default;
  const value = JSON.stringify(given) === JSON.stringify(usual) ? null : given;
  let [control, read, shown] = [null, () => control.value, value];
  if (choices) {
    control = select([["", usual ?? "Automatic"], ...choices.filter((c) => c !== usual).map((c) => [c, c])]);
  } else if (type === "array") {
    [control, read, shown] = [idList(), () => idsOf(control), value?.join("\n")];
  } else if (forms.some((form) => form.prefixItems)) {
    control = h("input", { placeholder: "Searched", pattern: "\\s*\\d+\\s*([\\-–,]\\s*\\d+\\s*)?", title: HINTS[key] });
    [read, shown] = [() => countOrRange(control), [value].flat().join("-")];
  } else if (type === "object") {
    control = h("textarea", { rows: 3, placeholder: "JSON", spellcheck: "false" });
    [read, shown] = [() => JSON.parse(control.value), value && JSON.stringify(value)];
  } else if (type === "string") {
    control = h("input", { placeholder: usual ?? "Automatic" });
  } else {
    const times = PERCENTAGES.includes(key) ? 100 : 1;
    // Rounded, since 0.7 / 100 is not 0.007.
    const scaled = (x, by = times) => (x == null ? null : Number((x * by).toPrecision(12)));
    control = h("input", {
      type: "number", placeholder: scaled(usual) ?? "Automatic", step: type === "integer" ? 1 : "any",
      min: scaled(minimum ?? exclusiveMinimum), max: scaled(maximum),
    });
    [read, shown] = [() => scaled(control.valueAsNumber, 1 / times), scaled(key === "alpha" ? value ?? usual : value)];
  }
  control.value = shown ?? "";
  return { control, read };
}
