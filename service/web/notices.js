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

export const warningList = (warnings) =>
  warnings.map(({ message }) =>
    h("p", { class: "notice warning" }, h("strong", {}, "Warning. "), message),
  );

export const noteList = (notes, { nameInput = false } = {}) =>
  h("ul", { class: "notes" }, notes.map(({ input, message, items }) =>
    h("li", {},
      nameInput && input && h("strong", {}, `${capital(input.replace("_", " "))}: `),
      message,
      items.length > ITEMS_IN_MESSAGE &&
        h("details", {}, h("summary", {}, `All ${whole(items.length)}`), listed(items)),
    ),
  ));
