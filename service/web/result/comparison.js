// This job beside another, at one level: which edges stay, which go and which come.

import { address, bound, jobLink } from "../address.js";
import { get } from "../api.js";
import { button, caption, card, field, h, linkedRow, number, select, subject, terms } from "../dom.js";
import {
  counted,
  flatOptions,
  inputTitle,
  jobTitle,
  moment,
  optionText,
  percent,
  probability,
  relationTitle,
  signed,
  whole,
} from "../format.js";
import { loaded } from "../loading.js";
import { actionErrors, voidMark, warningList } from "../notices.js";
import { nameCells } from "./edges.js";
import { PagedList } from "./lists.js";
import { SIDES } from "./result.js";
import { saveLink } from "./save.js";

const PAGES = new PagedList();
const LISTS = /** @type {const} */ ([
  ["only_other", "go", "Only in the other job"],
  ["both", "stay", "In both"],
  ["only_this", "come", "Only in this job"],
]);

/** @param {Result} result @param {Scope} scope */
export function comparisonView(result, scope) {
  const { job, summary } = result;
  return loaded(
    scope,
    {
      ask: () => job.id,
      async get(_, signal) {
        const { items } = await get("/v1/jobs", { query: { status: "succeeded", page_size: 200 }, signal });
        const [others, id] = [items.filter((own) => own.id !== job.id), address.get("other")];
        // One that cannot be had is refused again below, beside the menu.
        const older =
          id && !others.some((own) => own.id === id) && (await get("/v1/jobs/{id}", { id, signal }).catch(() => null));
        return older ? [older, ...others] : others;
      },
    },
    (others, own) => {
      if (!address.get("other")) address.set({ other: others.find(({ id }) => id === job.parent_id)?.id });
      const menu = select([
        ["", "Choose a job"],
        ...others.map((each) => [each.id, `${jobTitle(each)} (${moment(each.created_at)})`]),
      ]);
      return [
        subject(`${relationTitle(summary.labels)}: which edges stay, go and come`),
        h(
          "div",
          { class: "columns caption" },
          field("Beside", bound(own, "other", menu, PAGES.firstPage)),
          PAGES.searchField(own),
        ),
        loaded(
          own,
          {
            ask: () => ({
              query: { other: address.get("other"), alpha: result.alpha, search: PAGES.search },
              list: address.get("list"),
              offset: PAGES.offset,
            }),
            get: async ({ query, offset }, signal) =>
              query.other ? result.get("comparison", { ...query, offset, limit: PAGES.size }, signal) : null,
          },
          (compared, inner, { query, list, offset }) => {
            const other = others.find(({ id }) => id === query.other);
            if (!compared || !other) return null;
            const errors = actionErrors();
            const saved = { part: "comparison.csv", query, holds: [`with ${other.id.slice(0, 6)}`, query.search] };
            return [
              warningList(compared.warnings),
              differences(result, other, compared),
              card(
                "Edges",
                edges(result, other, compared, list, offset, Boolean(query.search)),
                h(
                  "div",
                  { class: "actions more" },
                  saveLink(result, inner, () => saved, errors, "Save these three lists as CSV"),
                ),
                errors.element,
              ),
            ];
          },
        ),
      ];
    },
  );
}

/** In full, since the other job's own level and first relation may differ. @param {Result} result */
const viewOf = ({ alpha, summary }) => ({ alpha, relation: summary.relation });

/** @param {Result} result @param {Api["Job"]} other @param {Api["Comparison"]} compared */
function differences(result, other, compared) {
  const { n_samples, rate_may_not_hold, versions } = compared;
  /** @param {Api["Job"]} job @param {number} count @param {number} k Which of the two: this one is 0. */
  const about = (job, count, k) => [
    `${counted(count, job.kind === "combined" ? "pooled link" : "edge")} at ${percent(compared.alpha_this)}`,
    n_samples[k] != null && `, from ${counted(n_samples[k], "sample")}`,
    `; ${job.design} `,
    rate_may_not_hold[k] && voidMark(),
  ];
  const [ours, theirs] = [0, 1].map((k) =>
    flatOptions(Object.fromEntries(Object.entries(compared.options).map(([name, both]) => [name, both[k]]))),
  );
  const options = [...new Set([...ours.keys(), ...theirs.keys()])]
    .filter((name) => JSON.stringify(ours.get(name) ?? null) !== JSON.stringify(theirs.get(name) ?? null))
    .map((name) =>
      h(
        "div",
        {},
        h("code", {}, name),
        `: ${optionText(name, theirs.get(name))} → ${optionText(name, ours.get(name))}`,
      ),
    );
  const files = Object.entries(compared.inputs).map(([input, both]) => {
    const [now, before] = both.map((record) => (record ? (record.name ?? "a table") : "none"));
    return h("div", {}, `${inputTitle(input)}: ${before} → ${now}${now === before ? ", with other contents" : ""}`);
  });
  const link = h("a", { href: jobLink(other.id, "", viewOf(result)) }, jobTitle(other));
  // A combination's files and options are of another sort than a cohort's.
  const areAlike = result.isCombined === (other.kind === "combined");
  return card(
    "What differs",
    terms({
      "The other": [link, ": ", about(other, compared.n_other, 1)],
      "This job": about(result.job, compared.n_this, 0),
      Files: areAlike && (files.length ? files : "The same"),
      Options: areAlike && (options.length ? options : "The same"),
      Release: versions[0] !== versions[1] && `${versions[1]} → ${versions[0]}`,
    }),
  );
}

/**
 * @param {Result} result @param {Api["Job"]} other @param {Api["Comparison"]} compared
 * @param {string | null} asked @param {number} offset @param {boolean} isPart
 */
function edges(result, other, compared, asked, offset, isPart) {
  const [list] = LISTS.find(([name]) => name === asked) ?? LISTS.find(([name]) => compared[`n_${name}`]) ?? LISTS[1];
  const remarks = /** @type {[number, string][]} */ ([
    [compared.n_opposite_signs, "of those that stay changed sign."],
    [compared.n_untested_in_this, "of those that go were not tested in this job."],
    [compared.n_untested_in_other, "of those that come were not tested in the other."],
  ])
    .filter(([n]) => n)
    .map(([n, text]) => `${whole(n)} ${text} `);
  const rows = compared[list].map((edge) => {
    const ids = { row: edge.row, column: edge.column };
    const theirs = { row: edge.row_other ?? edge.row, column: edge.column_other ?? edge.column };
    /** @param {Side} side */
    function otherName(side) {
      const [id, shown] = [edge[`${side}_other`], edge[`${side}_display_name_other`]];
      return (
        id != null && shown !== edge[`${side}_display_name`] && h("small", { title: id }, `In the other job: ${shown}`)
      );
    }
    return linkedRow(
      nameCells(
        edge,
        edge.z_this == null ? jobLink(other.id, "pair", { ...theirs, ...viewOf(result) }) : result.link("pair", ids),
        otherName,
      ),
      /** @type {const} */ (["other", "this"]).map((job) => [
        number("td", signed(edge[`z_${job}`]) || "untested"),
        number("td", probability(edge[`q_value_${job}`])),
      ]),
    );
  });
  return [
    h(
      "div",
      { class: "tiles" },
      LISTS.map(([name, verb, about]) =>
        button(
          [h("strong", {}, `${whole(compared[`n_${name}`])} ${verb}`), " ", h("small", {}, about)],
          () => address.set({ list: name, ...PAGES.firstPage }),
          { name, "aria-pressed": String(name === list) },
        ),
      ),
    ),
    caption(
      isPart && "These count only the edges that match the search. ",
      remarks,
      "An edge that goes may still be true: to be in one list alone is no test of a difference.",
    ),
    rows.length > 0 &&
      h(
        "table",
        { class: "edges", role: "table" },
        h(
          "thead",
          {},
          h(
            "tr",
            {},
            SIDES.map((side) => h("th", { class: "name" }, result.title(side))),
            ["Score, other", "q, other", "Score, this", "q, this"].map((text) => number("th", text)),
          ),
        ),
        h("tbody", {}, rows),
      ),
    PAGES.pager(offset, compared[`n_${list}`], ", strongest first.", "There is no such edge."),
  ];
}
