// What a result leads with: its answers at the chosen level, or why it cannot have them.

import { address } from "../address.js";
import { button, goTo, h } from "../dom.js";
import { counted, percent, whole } from "../format.js";
import { loaded } from "../loading.js";
import { voidMark } from "../notices.js";
import { replicationCounts } from "./cohorts/replication.js";
import { toList } from "./edges.js";
import { hasEvent } from "./time/courses.js";

/** @typedef {Pick<Api["Summary"], "n_modules" | "n_shortlist" | "n_explained" | "n_events">} Counts */
/** @typedef {Record<"time" | "replicated" | "modules" | "shortlist" | "explained", HTMLElement | false>} Cards */

/** @param {Result} result @param {Scope} scope @param {Cards} cards */
export function answers(result, scope, cards) {
  const { labels, unavailable } = result.summary;
  // No combination has that estimate, so it is not missed.
  const unexplained = result.isCombined ? "" : unavailable.explained;
  const lacking = [
    unavailable.shortlist && "no shortlist",
    unavailable.specific && "no specific links",
    unexplained && `no estimate of what the ${labels.rows} explain`,
  ].filter(Boolean);
  const reasons = new Set([unavailable.shortlist, unavailable.specific, unexplained].filter(Boolean));
  return h(
    "section",
    { "aria-label": "Answers" },
    loaded(
      scope,
      {
        ask: () => result.alpha,
        get: (alpha, signal) =>
          Promise.all([countsAt(result, alpha, signal), result.isCombined && replicationCounts(result, alpha, signal)]),
      },
      ([counts, links], _, alpha) => [
        h("h2", { class: "lead" }, `At a false discovery rate of ${percent(alpha)} `, result.isVoid && voidMark()),
        h(
          "div",
          { class: result.isCombined ? "answers across" : "answers" },
          links && acrossCohorts(result, links, cards),
          sentences(result, counts, cards),
        ),
      ],
    ),
    lacking.length > 0 &&
      h(
        "p",
        { class: "notice remark" },
        h("strong", {}, `This result has ${new Intl.ListFormat("en").format(lacking)}. `),
        [...reasons].join(" "),
      ),
  );
}

/** @param {Result} result @param {number} alpha @param {AbortSignal} signal @returns {Promise<Counts>} */
async function countsAt(result, alpha, signal) {
  const { summary } = result;
  if (alpha === summary.alpha) return summary;
  const [modules, shortlist, explained, dynamics] = await Promise.all([
    summary.n_modules == null ? null : result.get("modules", { alpha }, signal),
    summary.n_shortlist == null ? null : result.get("shortlist", { alpha, page_size: 1 }, signal),
    summary.n_explained == null ? null : result.get("explained", { alpha, page_size: 1 }, signal),
    summary.n_events == null ? null : result.get("dynamics", { alpha }, signal),
  ]);
  return {
    n_events: dynamics && dynamics.modules.filter(hasEvent).length,
    n_modules: modules && modules.items.length,
    n_shortlist: shortlist && shortlist.total,
    n_explained: explained && explained.n_explained,
  };
}

const are = (/** @type {number} */ n) => (n === 1 ? "is" : "are");

/**
 * `view` is what the card must show for it.
 * @param {string} count @param {string} rest @param {string} way @param {HTMLElement | false} card @param {Query} [view]
 */
const answer = (count, rest, way, card, view) =>
  h(
    "div",
    { class: "card" },
    h("p", {}, h("strong", {}, count), " ", rest),
    card &&
      button([way, h("span", { "aria-hidden": "true" }, " ↓")], () => (view && address.set(view), goTo(card)), {
        class: "quiet",
        name: way,
      }),
  );

/** @param {Result} result @param {Awaited<ReturnType<typeof replicationCounts>>} counts @param {Cards} cards */
const acrossCohorts = (result, { replicated, onlyPooled }, cards) => [
  answer(
    counted(replicated, "replicated link"),
    "At least two of the cohorts have such a link, with one sign.",
    "See the replicated links",
    cards.replicated,
    toList(result, "replicated"),
  ),
  answer(
    `${whole(onlyPooled)} only pooled`,
    "A pooled finding is not a replicated one: it can come from one cohort alone.",
    "See all the pooled links",
    cards.replicated,
    toList(result, "bisbm"),
  ),
];

/**
 * Their words hardly change with the counts, or the slider below would shift under the pointer.
 * @param {Result} result @param {Counts} counts @param {Cards} cards
 */
function sentences(result, { n_modules, n_shortlist, n_explained, n_events }, cards) {
  const { labels, n_columns } = result.summary;
  return [
    cards.time &&
      (n_events == null
        ? answer(
            "No test of courses",
            "could be made, so no module is said to change.",
            "See what was tested",
            cards.time,
          )
        : answer(
            counted(n_events, "dynamic module"),
            `${are(n_events)} shown to change over the ${counted(result.times.length, "time point")}.`,
            "See the courses",
            cards.time,
          )),
    n_modules == null
      ? answer("No test of modules", "could be made, so none is claimed.", "See why", cards.modules)
      : answer(
          counted(n_modules, "module"),
          `${are(n_modules)} found${cards.time ? " in all times together" : result.isCombined ? " in the pooled scores" : ""}. In a module, a cluster of ${labels.rows} goes with a cluster of ${labels.columns}.`,
          n_modules ? "See the modules" : "See why",
          cards.modules,
        ),
    n_shortlist != null &&
      answer(
        counted(n_shortlist, "link"),
        `${are(n_shortlist)} on the shortlist. Such a link stands out from the rest of the community${result.isCombined ? ", with the cohorts pooled" : ""}.`,
        n_shortlist ? "See the shortlist" : "See the best-ranked",
        cards.shortlist,
      ),
    n_explained != null &&
      answer(
        `${whole(n_explained)} of ${result.counted(n_columns, "column")}`,
        `${are(n_explained)} partly explained by all the ${labels.rows} together.`,
        "See how much",
        cards.explained,
      ),
  ];
}
