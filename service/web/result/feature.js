// One feature: what is known of it, and its partners; or why it was not tested.

import { address, leading } from "../address.js";
import { Problem } from "../api.js";
import { card, h, subject, terms } from "../dom.js";
import { roughPercent } from "../format.js";
import { loaded } from "../loading.js";
import { edgesCard } from "./edges.js";
import { shareCard } from "./explained.js";
import { picker } from "./picker.js";
import { SIDES } from "./result.js";
import { shortlistCard } from "./shortlist.js";
import { featureMoves } from "./time/moves.js";

/** @param {Result} result @param {Scope} scope */
export function featureView(result, scope) {
  const side = SIDES.find((each) => address.get(each)) ?? "row";
  return [
    picker(result, scope),
    loaded(
      scope,
      {
        ask: () => address.get(side) ?? "",
        async get(search, signal) {
          const items = (await result.get("features", { search }, signal)).items.filter(
            (own) => (own.side ?? side) === side,
          );
          const found = items.find(({ name }) => name === search) ?? items.find((own) => own.display_name === search);
          if (found) return found;
          throw new Problem({ detail: `No ${result.summary.labels[side]} of this result is named “${search}”.` });
        },
      },
      ({ name, display_name, why_left_out }, own) => {
        const member = result.clusters[`${side}s`].find((each) => each.name === name);
        const id = { Id: name !== display_name && name };
        return [
          subject(display_name),
          !member
            ? card(
                "Not tested",
                terms(id),
                h(
                  "p",
                  {},
                  why_left_out,
                  " This result says nothing of its partners. ",
                  leading(own, () => result.link("rerun"), h("a", {}, "Run again with other options")),
                ),
              )
            : [
                featureMoves(result, own, side, name),
                side === "column" && shareCard(result, own, name),
                shortlistCard(result, own, { [side]: name }),
                edgesCard(result, own, "Partners", { [side]: name }),
                card(
                  result.title(side),
                  terms({
                    ...id,
                    [result.times.length ? "Cluster of all times together" : "Cluster"]:
                      `${member.cluster}, with a probability of ${roughPercent(member.probability)}`,
                    Stability: member.stability != null && roughPercent(member.stability),
                  }),
                  h("div", { class: "annotations" }, terms(member.annotations)),
                  result.isCombined &&
                    leading(
                      own,
                      () => result.link("matching", { side, status: "matched", search: name }),
                      h("a", {}, "How it was matched across the cohorts"),
                    ),
                ),
              ],
        ];
      },
    ),
  ];
}
