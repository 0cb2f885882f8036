// Numbers, dates and options in words.

/** @param {number} n */
export const whole = (n) => n.toLocaleString("en-US");
/** @param {number} n @param {string} noun */
export const counted = (n, noun, plural = `${noun}s`) => `${whole(n)} ${n === 1 ? noun : plural}`;
/** @param {number} n */
export const discoveries = (n) => counted(n, "discovery", "discoveries");
/** Rounded, since 100 × 0.007 is not 0.7. @param {number} x @param {number} by */
export const scaled = (x, by) => Number((x * by).toPrecision(12));
/** A level, to its last digit. @param {number} share */
export const percent = (share) => `${scaled(share, 100)}%`;
/** @param {number} share */
export const roughPercent = (share) => percent(Number(share.toPrecision(3)));
/** Never rounded to none or to all. @param {number} share */
export function wholePercent(share) {
  const rounded = Math.round(100 * share);
  return rounded === 0 && share > 0 ? "<1%" : rounded === 100 && share < 1 ? ">99%" : `${rounded}%`;
}
/** @param {number | null | undefined} x */
export const signed = (x) => (x == null ? "" : x.toFixed(2).replace("-", "−"));
/** A word such as mRNA keeps its case. @param {string} text */
export const capital = (text) => (/^.\p{Lu}/u.test(text) ? text : text[0].toUpperCase() + text.slice(1));

/** A measurement, in few characters. @param {number} x */
export function brief(x) {
  const size = Math.abs(x);
  const text =
    size >= 1e6 || (size > 0 && size < 0.001)
      ? Number(x.toPrecision(3)).toExponential().replace("+", "")
      : x.toLocaleString("en-US", { maximumSignificantDigits: size < 1000 ? 3 : 4 });
  return text.replaceAll("-", "−");
}

/** One that is stored as zero was only too small to store. @param {number | null | undefined} p */
export function probability(p) {
  if (p == null) return "";
  if (p === 0) return "< 1e-300";
  return p < 0.001 ? p.toExponential(1) : p.toPrecision(p < 0.01 ? 2 : 3);
}

/** Such as "q = 0.02" or "q < 1e-300". @param {string} name @param {number | null | undefined} p */
export const stated = (name, p) => `${name} ${p === 0 ? "" : "= "}${probability(p)}`;

/** @param {string} iso */
export const moment = (iso) => new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/** @param {Api["Job"]} job */
export const jobTitle = (job) => job.name || `Analysis ${job.id.slice(0, 6)}`;

/** A series' files, or a combination's cohorts, can be too many to name. @param {Api["Job"]} job */
export function inputsOf({ inputs }, most = Infinity) {
  const names = Object.values(inputs);
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
}

/** @param {Api["Nouns"]} labels */
export const relationTitle = ({ rows, columns }) => `${capital(rows)} and ${columns}`;

/**
 * Such as "Microbe annotations", "Lipids" for `table.lipids`, "z-scores at 4" for `z.4`, or "Cohort 2, Microbes".
 * @param {string} input @returns {string}
 */
export function inputTitle(input) {
  const [kind, name] = input.split(".");
  if (kind === "z") return name ? `z-scores at ${input.slice(2)}` : "z-scores";
  if (name && kind.startsWith("cohort_"))
    return `${capital(kind.replace("_", " "))}, ${inputTitle(input.slice(kind.length + 1))}`;
  if (name) return capital(kind === "table" ? name : `${name} annotations`);
  return capital(input.replace("_", " "));
}

/** @param {Pick<Api["Summary"], "n_samples" | "group_sizes" | "n_subjects">} counts */
export const samplesOf = ({ n_samples, group_sizes, n_subjects }) =>
  (n_samples ? `, over ${counted(n_samples, n_samples === n_subjects ? "subject" : "sample")}` : "") +
  (group_sizes ? ` (${group_sizes.map(whole).join(" and ")})` : "") +
  (n_subjects && n_subjects !== n_samples ? ` of ${counted(n_subjects, "subject")}` : "");

/** The first names, and how many of `total` are not shown. Chemical names hold commas. @param {string[]} names */
export function listed(names, total = names.length) {
  const rest = total - names.length;
  return names.join("; ") + (rest > 0 ? ` and ${whole(rest)} more` : "");
}

/** An option's value. @param {any} value @returns {string} */
export function written(value) {
  if (value == null || value.length === 0) return "none";
  if (Array.isArray(value)) return typeof value[0] === "number" ? value.join(" to ") : value.join(", ");
  if (typeof value !== "object") return String(value);
  const sets = value.levels ? [value.levels] : [value.first, value.second];
  return `${value.column}: ${sets.map((levels) => levels.join(" + ") || "none").join(" vs ")}`;
}

/** Lists that `written` would take for a range or for names. @type {Record<string, (value: any[]) => string>} */
const LISTS = {
  feature_map: (lines) => counted(lines.length, "line"),
  sample_sizes: (sizes) => sizes.map((size) => size ?? "–").join(", "),
};

/** @param {string} name @param {any} value */
export const optionText = (name, value) => (name in LISTS && value?.length ? LISTS[name](value) : written(value));

/** With a further table's under names such as `tables.lipids.sheet`. @param {Record<string, any>} options */
export const flatOptions = ({ tables, ...rest }) =>
  new Map([
    ...Object.entries(rest),
    ...Object.entries(tables ?? {}).flatMap(([table, own]) =>
      Object.entries(own).map(([name, value]) => /** @type {[string, any]} */ ([`tables.${table}.${name}`, value])),
    ),
  ]);

/** A job's estimate, in the largest unit of which it is at least two. @param {number} seconds */
export function estimateOf(seconds) {
  const units = Object.entries({ day: 86400, hour: 3600, minute: 60 });
  const [unit, length] = units.find(([, own]) => seconds >= 2 * own) ?? ["second", 1];
  return `It takes about ${counted(Math.max(Math.round(seconds / length), 1), unit)} of processor time.`;
}
