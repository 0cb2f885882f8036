// One feature: what is known of it, and its partners.

import { card, h, terms } from "./dom.js";
import { edgesCard } from "./edges.js";
import { percent } from "./format.js";
import { SIDES, voidedNotice } from "./result.js";

export function featureView(result, query, signal) {
  const side = SIDES.find((each) => query.has(each)) ?? "row";
  const member = result.clusters[`${side}s`].find(({ name }) => name === query.get(side));
  if (!member) throw new Error(`This result has no ${result.noun(side)} with the id “${query.get(side)}”.`);
  const { name, display_name, cluster, probability, stability, annotations } = member;
  return [
    h("h2", { class: "subject", tabindex: -1 }, display_name),
    voidedNotice(result),
    card(result.title(side),
      terms({
        Id: name !== display_name && name,
        Cluster: `${cluster}, with a probability of ${percent(probability)}`,
        Stability: stability != null && percent(stability),
      }),
      terms(annotations)),
    edgesCard(result, signal, "Partners", { [side]: name }).element,
  ];
}
