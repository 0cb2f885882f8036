// Finding one feature by a part of its id or name. Those that were filtered out are found too, with the reason.

import { address, bound } from "../address.js";
import { field, h } from "../dom.js";
import { counted, percent, whole } from "../format.js";
import { loaded } from "../loading.js";

const MOST_LISTED = 8;

/** @param {Result} result @param {Scope} scope */
export function picker(result, scope) {
  const { labels } = result.summary;
  const control = bound(
    scope,
    "find",
    h("input", {
      type: "search",
      placeholder: "A name or an id, or a part of one",
      autocomplete: "off",
      async onkeydown({ key }) {
        const [search, { visit }] = [control.value.trim(), address];
        if (key !== "Enter" || !search) return;
        // If this fails, so does the list below, which says why.
        const found = await result.get("features", { search, limit: 1 }, scope.signal).catch(() => null);
        if (found?.items.length && address.visit === visit) location.hash = linkTo(result, found.items[0]);
      },
    }),
  );
  return h(
    "div",
    { class: "picker", role: "search" },
    field(`Find one ${labels.row} or ${labels.column}`, control),
    matches(result, scope, "find"),
  );
}

/** @param {Result} result @param {Api["FoundFeature"]} feature */
const linkTo = (result, { side, name }) => result.link("feature", { [side ?? "row"]: name });

/**
 * The features that match the text which the address has under `name`.
 * @param {Result} result @param {Scope} scope @param {string} name
 */
export function matches(result, scope, name, limit = MOST_LISTED) {
  return loaded(
    scope,
    {
      ask: () => ({ search: address.get(name)?.trim(), alpha: result.alpha, limit }),
      get: async (query, signal) => (query.search ? result.get("features", query, signal) : null),
    },
    (found, _, { search }) =>
      found && [
        h(
          "ul",
          { class: "matches", "aria-label": "Features that match" },
          found.items.map((feature) =>
            h(
              "li",
              {},
              h("a", { href: linkTo(result, feature), title: feature.name }, feature.display_name),
              " ",
              h(
                "small",
                {},
                feature.side && `${result.summary.labels[feature.side]}, `,
                feature.n_discoveries == null
                  ? `not tested. ${feature.why_left_out}`
                  : `${counted(feature.n_discoveries, result.isCombined ? "pooled link" : "edge")} at ${percent(found.alpha)}`,
              ),
            ),
          ),
        ),
        h(
          "small",
          { role: "status" },
          !found.total
            ? result.isCombined
              ? [
                  `No matched feature has “${search}” in its id or name. `,
                  h("a", { href: result.link("matching", { search }) }, "Look among all the cohorts’ features"),
                ]
              : `No feature of these two tables has “${search}” in its id or name.`
            : found.total > limit && `${whole(found.total - limit)} more match. Type more of the name.`,
        ),
      ],
  );
}
