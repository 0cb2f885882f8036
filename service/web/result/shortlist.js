// The shortlist: each item is one feature, and the candidates that the data cannot tell apart as its partner.

import { caption, card, h, linkedRow, number } from "../dom.js";
import { brief, percent, signed, stated, whole, wholePercent } from "../format.js";
import { loaded } from "../loading.js";
import { actionErrors } from "../notices.js";
import { intervalOf, restsOn } from "./edges.js";
import { PagedList } from "./lists.js";
import { saveLink } from "./save.js";

const LIST = new PagedList("shortlist_", 10);

/**
 * `feature` keeps to the items that have it.
 * @param {Result} result @param {Scope} scope @param {{row?: string, column?: string}} [feature]
 * @returns {HTMLElement | false}
 */
export function shortlistCard(result, scope, feature) {
  const { labels, unavailable } = result.summary;
  if (unavailable.shortlist) return false;
  const errors = actionErrors();
  const list = loaded(
    scope,
    {
      ask: () => ({ alpha: result.alpha, ...feature, search: LIST.search, offset: LIST.offset }),
      get: (query, signal) => result.get("shortlist", { ...query, page_size: LIST.size }, signal),
    },
    ({ alpha, total, items, best_ranked }, _, { search, offset }) => {
      const [level, isPart] = [percent(alpha), Boolean(search || feature)];
      if (total) {
        const caveat = isPart ? " The rate holds for the whole list, not for a part of it." : "";
        return [
          items.length > 0 && table(result, items),
          LIST.pager(offset, total, ` at ${level}.${caveat}`, "", ["item"]),
        ];
      }
      const none = `No item ${search ? "that matches " : feature ? "with it " : ""}passes at ${level}.`;
      const hint = h("p", { class: "hint", role: "status" }, none);
      const elsewhere = !isPart && caption("The table of edges can still rank every pair, under “Specific links”.");
      if (!best_ranked.length) return [hint, elsewhere];
      const warning = h(
        "p",
        { class: "notice caution", role: "status" },
        h("strong", {}, none),
        " Below are only the best-ranked. They are not findings, and all of them may be chance.",
      );
      const failing = [warning, table(result, best_ranked)];
      // On a feature's own page they would push its partners out of sight.
      return feature
        ? [hint, h("details", {}, h("summary", {}, "The best-ranked, which do not pass"), failing)]
        : failing;
    },
  );
  const saved = () => ({ part: "shortlist.csv", query: { alpha: result.alpha }, holds: [] });
  return card(
    "Shortlist",
    caption(
      result.isCombined
        ? "An item is one pair that goes together beyond the rest of the community, with the cohorts pooled. " +
            "It need not replicate: its own view says whether its correlation does."
        : `An item is one ${labels.column} and the ${labels.rows} that could be its partner, beyond the rest of the ` +
            "community: the data cannot tell them apart, and the item is false if none of them is.",
      " If the true partner was not measured, its nearest neighbour is named in its place. A link is an " +
        "association, and shows no cause.",
    ),
    !feature &&
      h(
        "div",
        { class: "tools caption" },
        LIST.searchField(scope, "Search the shortlist"),
        saveLink(result, scope, saved, errors, "Save the whole shortlist as CSV"),
      ),
    errors.element,
    list,
  );
}

/** @param {Result} result @param {Api["ShortlistItem"][]} items */
function table(result, items) {
  const hasMeans = items.some(({ candidates }) => candidates.some((own) => own.row_mean_abundance != null));
  /** @param {Child} text @param {string} kind */
  const heading = (text, kind) => h("th", { scope: "col", class: kind }, text);
  /** @param {Api["ShortlistItem"]} item */
  const group = (item) =>
    h(
      "tbody",
      { class: !item.passes && "failing" },
      item.candidates.map((own, k) =>
        linkedRow(
          k === 0 && itemCell(result, item),
          h(
            "td",
            { class: "name candidate", title: own.row },
            k > 0 && h("span", { class: "hint" }, "or "),
            h("a", { href: result.link("pair", { row: own.row, column: item.column }) }, own.row_display_name),
          ),
          number("td", wholePercent(own.probability)),
          h("td", { class: "number sign" }, signOf(result, own.sign)),
          h(
            "td",
            { class: "number wide" },
            signed(own.correlation),
            " ",
            h("small", {}, intervalOf(own, "correlation")),
          ),
          result.hasSamples ? h("td", { class: "support" }, restsOn(own)) : number("td", whole(own.n_samples)),
          hasMeans && number("td", own.row_mean_abundance != null && brief(own.row_mean_abundance)),
        ),
      ),
    );
  return [
    h(
      "table",
      { class: "edges shortlist", role: "table", "aria-label": "Items" },
      h(
        "thead",
        {},
        h(
          "tr",
          {},
          heading(result.title("column"), "name whole"),
          heading(
            result.isCombined ? result.title("row") : `Candidate ${result.summary.labels.rows}`,
            "name candidate",
          ),
          heading(["Probability", h("small", { class: "optional" }, " if the item is true")], "number"),
          heading("Sign", "number sign"),
          heading("Correlation", "number wide"),
          result.hasSamples ? heading("Rests on", "support") : heading("Samples", "number"),
          hasMeans && heading(["Mean", h("span", { class: "optional" }, " abundance")], "number"),
        ),
      ),
      items.map(group),
    ),
    h(
      "small",
      { class: "note" },
      "The probability is of being the partner, if the item is true. The sign is beyond the community; the " +
        "correlation, with its 95% interval, is before allowing for it. " +
        (result.isCombined ? "Choose a pair to see it in each cohort." : "Choose a candidate to see its samples.") +
        (hasMeans ? " A taxon’s mean abundance is its share of a sample, from 0 to 1." : ""),
    ),
  ];
}

/** @param {Result} result @param {Api["ShortlistItem"]} item */
const itemCell = (result, { item, column, column_display_name, q_value, passes, candidates }) =>
  h(
    "th",
    { scope: "rowgroup", rowspan: candidates.length, class: "name whole" },
    `${item}. `,
    result.featureLink("column", column, column_display_name),
    " ",
    h("small", {}, stated("q", q_value), !passes && [" ", h("strong", { class: "badge suspect" }, "Does not pass")]),
  );

/** @param {Result} result @param {number} sign */
function signOf({ palette }, sign) {
  const arrow = h("span", { "aria-hidden": "true" }, sign > 0 ? "▲ " : "▼ ");
  arrow.style.color = palette.groups[sign > 0 ? 0 : 1];
  return [arrow, sign > 0 ? "positive" : "negative"];
}
