// The features that changed cluster.

import { caption, card, h, linkedRow, number, tableOf } from "../../dom.js";
import { percent, probability } from "../../format.js";
import { loaded } from "../../loading.js";
import { showingMore } from "../lists.js";
import { NUMBERED_APART } from "./control.js";

const [FIRST_MOVES, MORE_MOVES] = [10, 100];

/** One that moved twice has two lines. @param {Api["Move"][]} moves */
export const countMovers = (moves) => new Set(moves.map(({ side, feature }) => `${side} ${feature}`)).size;

/** One feature's, if it has any. @param {Result} result @param {Scope} scope @param {Side} side @param {string} id */
export const featureMoves = (result, scope, side, id) =>
  result.times.length > 0 &&
  loaded(
    scope,
    { ask: () => ({ alpha: result.alpha }), get: (query, signal) => result.get("dynamics", query, signal) },
    ({ moves, alpha }, own) => {
      const its = moves.filter((move) => move.side === side && move.feature === id);
      return (
        its.length > 0 &&
        card(
          "Moves",
          caption(`It changed cluster, at ${percent(alpha)}. ${NUMBERED_APART}`),
          movesTable(result, own, its),
        )
      );
    },
  );

/** @param {Result} result @param {Scope} scope @param {Api["Move"][]} moves */
export function movesTable(result, scope, moves) {
  const list = h("tbody");
  return (
    moves.length > 0 && [
      tableOf(["Feature", "Dynamic cluster", "First there at", "q-value"], list, { class: "compact stacked" }),
      showingMore(scope, "moves", {
        list,
        items: moves,
        first: FIRST_MOVES,
        step: MORE_MOVES,
        draw: ({ side, feature, display_name, from, to, time, q_value }) =>
          linkedRow(
            h(
              "td",
              {},
              result.featureLink(side, feature, display_name),
              " ",
              h("small", {}, result.summary.labels[side]),
            ),
            number("td", `${from} → ${to}`),
            h("td", { class: "number breaking" }, time),
            number("td", probability(q_value)),
          ),
      }),
    ]
  );
}
