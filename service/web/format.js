// Numbers and dates in words.

export const whole = (n) => n.toLocaleString("en-US");
export const counted = (n, noun, plural = `${noun}s`) => `${whole(n)} ${n === 1 ? noun : plural}`;
export const discoveries = (n) => counted(n, "discovery", "discoveries");
export const percent = (share) => `${Number((100 * share).toPrecision(3))}%`;
export const signed = (x) => (x == null ? "" : x.toFixed(2).replace("-", "−"));
// A word such as mRNA keeps its case.
export const capital = (text) => (/^.\p{Lu}/u.test(text) ? text : text[0].toUpperCase() + text.slice(1));

/** A measurement, in few characters. */
export function brief(x) {
  const size = Math.abs(x);
  const text = size >= 1e6 || (size > 0 && size < 0.001)
    ? Number(x.toPrecision(3)).toExponential().replace("+", "")
    : x.toLocaleString("en-US", { maximumSignificantDigits: size < 1000 ? 3 : 4 });
  return text.replaceAll("-", "−");
}

export function probability(p) {
  if (p == null) return "";
  if (p === 0) return "< 1e-300";
  return p < 0.001 ? p.toExponential(1) : p.toPrecision(p < 0.01 ? 2 : 3);
}

export const moment = (iso) =>
  new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const jobTitle = (job) => job.name || `Analysis ${job.id.slice(0, 6)}`;

/** The first names, and how many of `total` are not shown. Chemical names hold commas. */
export function listed(names, total = names.length) {
  const rest = total - names.length;
  return names.join("; ") + (rest > 0 ? ` and ${whole(rest)} more` : "");
}
