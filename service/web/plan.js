// A reading plan in words: where a file's samples and features lie, what names them, and what is set aside.

import { h } from "./dom.js";
import { capital, counted, listed, whole } from "./format.js";
import { distinct } from "./labels.js";

const [MOST_SPANS, FIRST, LONGEST_NAME] = [6, 3, 44];
/** @type {Record<string, string>} */
const ROLES = { metadata: "as metadata", annotations: "as annotations", left_out: "left out" };

/** @param {string | number} text */
const quoted = (text) => `“${text}”`;
/** @param {string} lines */
const endsOf = (lines) => lines.split(",").map((span) => span.split("-").map(Number));
/** @param {string} lines */
const countOf = (lines) => endsOf(lines).reduce((sum, [first, last = first]) => sum + last - first + 1, 0);

/** @param {Api["ReadingPlan"]} plan */
export const linkOf = ({ link_column }) => link_column != null && `The metadata’s column ${quoted(link_column)}`;

/** For `terms`. @param {Api["ReadingPlan"]} plan @returns {Record<string, Child>} */
export function planFacts(plan) {
  const { samples, features, pivot } = plan;
  // A format that declares its parts has no lines to point to, and nor has a pivoted table.
  const isNumbered = plan.header_row != null && !pivot;
  const aside = [samples, features].flatMap((side) =>
    (side?.set_aside ?? []).filter(({ role }) => role in ROLES).map((own) => setAside(own, isNumbered && side?.axis)),
  );
  return {
    "Long table":
      pivot &&
      `Samples in column ${pivot.samples}, features in column ${pivot.features} and values in column ${pivot.values}`,
    "Samples in": samples && !pivot && place(samples, isNumbered),
    "Features in": features && !pivot && place(features, isNumbered),
    Rank: plan.rank,
    "Set aside": aside.length > 0 && h("ul", { class: "aside" }, aside),
  };
}

/** @param {Api["Side"]} side @param {boolean} isNumbered */
function place(side, isNumbered) {
  const { axis, ids } = side;
  const named = isNumbered ? naming(side) : ids.places.length > 0 && ids.heading && quoted(ids.heading);
  const [first, ...others] = Object.entries(ids.renamed);
  return [
    capital(isNumbered ? linesText(axis, side.lines) : axis) + (named ? `, named by ${named}` : ""),
    first &&
      h("small", {}, ` ${counted(others.length + 1, "id")} shortened, as ${quoted(first[0])} to ${quoted(first[1])}`),
  ];
}

/** @param {Api["Side"]} side */
function naming({ axis, ids }) {
  const choices = ids.prefixes.length ? [ids.parts] : [ids.places.slice(0, 1), ids.parts, ids.key ? [ids.key] : []];
  const places = choices.find((own) => own.length);
  if (!places) return "their places";
  if (places.some((own) => typeof own === "string")) return places.map(quoted).join(" and ");
  const lines = linesText(axis === "rows" ? "columns" : "rows", places.join(","));
  if (places.length > 1) return `${lines}, joined`;
  // The header row has no heading of its own: that cell heads the other side's ids.
  return ids.heading && (axis === "rows" || places[0] !== ids.key) ? `${lines} (${quoted(ids.heading)})` : lines;
}

/** @param {string} axis @param {string} lines */
function linesText(axis, lines) {
  const ends = endsOf(lines);
  if (ends.length > MOST_SPANS) return `${whole(countOf(lines))} of ${axis} ${ends[0][0]}–${ends.flat().at(-1)}`;
  return `${countOf(lines) > 1 ? axis : axis.slice(0, -1)} ${ends.map((own) => own.join("–")).join(", ")}`;
}

/** @param {Api["SetAside"]} group @param {string | false | undefined} axis */
function setAside({ lines, names, role, reason, is_guess }, axis) {
  const first = distinct(names.filter(Boolean).slice(0, FIRST), LONGEST_NAME);
  const shown = first.length > 0 && listed(first, Math.max(countOf(lines), first.length));
  const what = axis ? capital(linesText(axis, lines)) + (shown ? ` (${shown})` : "") : shown || "Unnamed";
  return h("li", {}, `${what}, ${ROLES[role]}${is_guess ? " (a guess)" : ""}. `, h("small", {}, reason));
}
