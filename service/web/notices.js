// Errors, warnings, and the notes on what was done to an input.

import { fill, h } from "./dom.js";
import { capital, listed, whole } from "./format.js";

// A note's message names only its first few items.
const ITEMS_IN_MESSAGE = 5;

/** A live region for errors, with `show` and `clear`. */
export function errorBox() {
  const element = h("div", { role: "alert", tabindex: -1 });
  return {
    element,
    clear: () => fill(element),
    show(error) {
      if (error.name === "AbortError") return;
      fill(element, h("p", { class: "notice error" }, error.message));
    },
  };
}

const SEVERITIES = { voids_rate: "The stated rate may not hold.", caution: "Warning.", remark: "Remark." };
const rankOf = ({ severity }) => Object.keys(SEVERITIES).indexOf(severity);

/** The gravest first. `cureOf` gives what can be done about one at a click. */
export const warningList = (warnings, cureOf = () => null) =>
  [...warnings].sort((a, b) => rankOf(a) - rankOf(b)).map((warning) =>
    h("div", { class: `notice ${warning.severity}` },
      h("strong", {}, `${SEVERITIES[warning.severity]} `), warning.message, cureOf(warning)));

/** `nameOf` gives an input's name, where the notes are of several. */
export const noteList = (notes, nameOf = null) =>
  h("ul", { class: "notes" }, notes.map(({ input, message, items }) =>
    h("li", {},
      nameOf && input && h("strong", {}, `${capital(nameOf(input))}: `),
      message,
      items.length > ITEMS_IN_MESSAGE &&
        h("details", {}, h("summary", {}, `All ${whole(items.length)}`), listed(items)),
    ),
  ));
