// Which of the cohorts' features were taken for the same, on what basis, and which were left out.

import { address, bound, leading } from "../../address.js";
import { caption, card, field, h, select, subject, terms } from "../../dom.js";
import { whole } from "../../format.js";
import { loaded } from "../../loading.js";
import { actionErrors } from "../../notices.js";
import { PagedList } from "../lists.js";
import { SIDES } from "../result.js";
import { saveLink } from "../save.js";

const LIST = new PagedList();
/** @type {Record<string, string>} */
const BASES = {
  inchikey: "InChIKey",
  hmdb: "HMDB id",
  kegg: "KEGG id",
  chebi: "ChEBI id",
  pubchem: "PubChem id",
  numbered_name: "numbered name",
  feature_map: "the feature map",
};
/** @type {Record<string, string>} */
const REASONS = {
  one_cohort: "in one cohort only",
  duplicate: "as duplicates",
  conflicting_ids: "with conflicting ids",
  unnamed: "unnamed",
  excluded: "by the feature map",
};

/** @param {string} basis */
const by = (basis) => `by ${BASES[basis] ?? basis}`;

/** For the overview. @param {Result} result @param {Scope} scope */
export const matchingCard = (result, scope) =>
  result.isCombined &&
  card(
    "Matching",
    counts(result, scope),
    h(
      "p",
      { class: "more" },
      leading(scope, () => result.link("matching"), h("a", {}, "See each match, and what was left out")),
    ),
  );

/** @param {Result} result @param {Scope} scope */
export function matchingView(result, scope) {
  const { matching: whyNot } = result.summary.unavailable;
  if (whyNot) return [subject("No features were matched"), h("p", { class: "card" }, whyNot)];
  const errors = actionErrors();
  /** @param {string} label @param {string} name @param {(string | number)[][]} choices */
  const menu = (label, name, choices) =>
    field(label, bound(scope, name, select([["", "All"], ...choices]), LIST.firstPage));
  const list = loaded(
    scope,
    {
      ask: () => ({
        search: LIST.search,
        side: address.get("side"),
        status: address.get("status"),
        cohort: address.get("cohort"),
        offset: LIST.offset,
      }),
      get: (query, signal) => result.get("matching", { ...query, page_size: LIST.size }, signal),
    },
    ({ total, items, rule }, _, { offset }) => [
      items.length > 0 && table(result, items),
      LIST.pager(offset, total, ".", "No feature fits.", ["feature"]),
      h("small", { class: "note" }, rule),
    ],
  );
  return [
    subject("How the cohorts’ features were matched"),
    card("In all", counts(result, scope)),
    card(
      "Features",
      caption(
        "To make or prevent a match, ",
        leading(scope, () => result.link("rerun"), h("a", {}, "run it again with a feature map")),
        ".",
      ),
      h(
        "div",
        { class: "columns filters caption" },
        LIST.searchField(scope),
        menu(
          "Kind",
          "side",
          SIDES.map((side) => [side, result.title(side, 2)]),
        ),
        menu("Outcome", "status", [
          ["matched", "Matched"],
          ["left_out", "Left out"],
        ]),
        menu(
          "Cohort",
          "cohort",
          // A name that is a number could be taken for another cohort's place.
          result.cohorts.map(({ name, job_id }) => [(/^\d+$/.test(name) && job_id) || name, name]),
        ),
      ),
      list,
      h(
        "div",
        { class: "actions more" },
        saveLink(result, scope, () => ({ part: "matching.csv", query: {}, holds: [] }), errors, "Save it all as CSV"),
      ),
      errors.element,
    ),
  ];
}

/** @param {Result} result @param {Scope} scope */
function counts(result, scope) {
  /** @param {number} total @param {Record<string, number>} parts @param {(kind: string) => string} words */
  const parted = (total, parts, words) => [
    h("strong", {}, whole(total)),
    Object.entries(parts).map(([kind, n], k) => `${k ? "," : ":"} ${n === total ? "all" : whole(n)} ${words(kind)}`),
  ];
  return loaded(
    scope,
    { ask: () => ({ page_size: 1 }), get: (query, signal) => result.get("matching", query, signal) },
    ({ sides }) =>
      h(
        "div",
        { class: "halves" },
        sides.map((own) =>
          h(
            "div",
            {},
            h("h3", {}, result.title(own.side, 2)),
            terms({
              Matched: parted(own.n_matched, own.by_basis, by),
              "In every cohort": whole(own.n_in_all),
              Rank: own.rank,
              "Left out": parted(own.n_left_out, own.by_reason, (reason) => REASONS[reason] ?? reason),
            }),
          ),
        ),
      ),
  );
}

/** @param {Result} result @param {Api["MatchingItem"][]} items */
function table(result, items) {
  /** @param {Api["MatchingItem"]} item */
  const group = ({ side, status, name, members, why }) =>
    h(
      "tbody",
      {},
      members.map(({ cohort_name, feature, display_name, basis, key }, k) =>
        h(
          "tr",
          {},
          k === 0 &&
            h(
              "th",
              { scope: "rowgroup", rowspan: members.length },
              status === "matched" ? result.featureLink(side, name, name) : name,
              " ",
              h("small", {}, result.summary.labels[side]),
            ),
          h("td", {}, cohort_name),
          h("td", {}, display_name, feature !== display_name && [" ", h("small", {}, feature)]),
          h("td", {}, basis ? [by(basis), " ", h("small", {}, key)] : [h("strong", {}, "Left out."), " ", why]),
        ),
      ),
    );
  return h(
    "table",
    { class: "matching", role: "table", "aria-label": "Matches" },
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        ["Feature", "Cohort", "Its name there", "Matched"].map((text) => h("th", { scope: "col" }, text)),
      ),
    ),
    items.map(group),
  );
}
