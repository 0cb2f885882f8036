// Numbers and dates in words.

export const whole = (n) => n.toLocaleString("en-US");
export const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;
export const percent = (share) => `${Number((100 * share).toPrecision(3))}%`;
export const signed = (x) => (x == null ? "" : x.toFixed(2).replace("-", "−"));
export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export function probability(p) {
  if (p == null) return "";
  if (p === 0) return "< 1e-300";
  return p < 0.001 ? p.toExponential(1) : p.toPrecision(3);
}

export const moment = (iso) =>
  new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const jobTitle = (job) => job.name || `Analysis ${job.id.slice(0, 6)}`;

/** The first names, and how many of `total` are not shown. Chemical names hold commas. */
export function listed(names, total = names.length) {
  const rest = total - names.length;
  return names.join("; ") + (rest > 0 ? ` and ${whole(rest)} more` : "");
}
