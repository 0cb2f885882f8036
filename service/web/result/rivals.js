// A pair beside the best-ranked other microbes for its metabolite, and beside itself in a job that differs.

import { address, jobLink } from "../address.js";
import { get } from "../api.js";
import { caption, card, h, number, tableOf } from "../dom.js";
import { adjustButton } from "../form/rerun.js";
import { jobTitle, listed, probability, signed, whole, wholePercent } from "../format.js";
import { loaded } from "../loading.js";
import { actionErrors } from "../notices.js";

/** @param {Result} result @param {Api["Edge"]} edge @param {Api["BeyondCommunity"]} beyond */
export function rivalsCard(result, edge, { own, rivals }) {
  const { labels, relation } = result.summary;
  const [errors, table] = [actionErrors(), relation?.split(":")[0] ?? "microbes"];
  /** @param {Api["Rival"]} rival */
  const adjust = ({ row, row_display_name: shown }) =>
    adjustButton(
      result,
      { name: `${table}:${row}`, kind: "numeric", shown, pair: { row: edge.row, column: edge.column } },
      errors,
      "Adjust for it and compare",
      { class: "quiet", "aria-label": `Adjust for it and compare: ${shown}` },
    );
  /** @param {Api["Rival"]} rival */
  function line(rival) {
    const { row, row_display_name: shown, given, item } = rival;
    return h(
      "tr",
      { "aria-current": rival === own && "true" },
      h(
        "td",
        { class: "name whole", title: row },
        rival === own
          ? [shown, h("span", { class: "hint" }, " (this pair)")]
          : h("a", { href: result.link("pair", { row, column: edge.column }) }, shown),
        given.length > 0 && h("small", {}, `given ${listed(given)}`),
      ),
      h("td", { class: "number wide" }, `${signed(rival.correlation)} → ${signed(rival.correlation_specific)}`),
      number("td", probability(rival.q_specific)),
      number("td", item == null ? "–" : [wholePercent(rival.probability ?? 0), " ", h("small", {}, `item ${item}`)]),
      number("td", rival !== own && signed(rival.correlation_with_row)),
      h("td", { class: "number whole" }, rival !== own && adjust(rival)),
    );
  }
  const headings = [
    [result.title("row"), "name whole"],
    ["Before → after", "number wide"],
    ["Specific q", "number"],
    ["Probability", "number"],
    [`r with this ${labels.row}`, "number"],
    [h("span", { class: "unseen" }, "Rerun"), "whole"],
  ];
  return (
    rivals.length > 0 &&
    card(
      "Rivals",
      caption(
        `The best-ranked other ${labels.rows} for ${edge.column_display_name}, each with its correlation before and after ` +
          "allowing for the community. A probability is of being the partner in an item of the shortlist. " +
          "To adjust for a rival runs the job again, and shows what is left of this pair.",
        rivals.some(({ item }) => item != null && item === own.item) &&
          " Candidates of one item can all have a high specific q, since none stands out from the others.",
      ),
      h(
        "table",
        { class: "edges rivals", role: "table", "aria-label": "Rivals" },
        h(
          "thead",
          {},
          h(
            "tr",
            {},
            headings.map(([text, kind]) => h("th", { scope: "col", class: String(kind) }, text)),
          ),
        ),
        h("tbody", {}, [own, ...rivals].map(line)),
      ),
      errors.element,
    )
  );
}

/** If the address names another job. @param {Result} result @param {Scope} scope @param {Api["Edge"]} edge */
export function besideOtherCard(result, scope, edge) {
  const id = address.get("other");
  if (!id) return null;
  const query = { row: edge.row, column: edge.column, relation: result.summary.relation };
  /** @type {[string, (own: Api["Edge"]) => string][]} */
  const figures = [
    ["Correlation", (own) => signed(own.correlation)],
    ["q-value", (own) => probability(own.q_value)],
    ["Specific z", (own) => signed(own.z_specific)],
    ["Specific q", (own) => probability(own.q_specific)],
    ["Samples", (own) => (own.n_samples == null ? "" : whole(own.n_samples))],
  ];
  return card(
    "This pair in both jobs",
    loaded(
      scope,
      {
        ask: () => id,
        get: (_, signal) =>
          Promise.all([get("/v1/jobs/{id}", { id, signal }), get("/v1/jobs/{id}/pair", { id, query, signal })]),
      },
      ([other, view]) => [
        caption(
          "The other is ",
          h("a", { href: jobLink(id, "pair", { ...query, alpha: result.alpha }) }, jobTitle(other)),
          ` (${other.design}). Where two ${result.summary.labels.rows} are nearly alike, adjusting for either leaves ` +
            "little of the other, whichever is the partner. ",
          h("a", { href: result.link("compare", { other: id }) }, "Compare all the edges"),
        ),
        tableOf(
          ["Figure", "The other job", "This job"],
          h(
            "tbody",
            {},
            figures.map(([title, cell]) =>
              h(
                "tr",
                {},
                h("td", {}, title),
                [view.edge, edge].map((own) => number("td", cell(own))),
              ),
            ),
          ),
          { class: "compact" },
        ),
      ],
    ),
  );
}
