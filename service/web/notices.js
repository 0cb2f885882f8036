// Errors, warnings, and the notes on what was done to an input.

import { Problem } from "./api.js";
import { button, fill, h } from "./dom.js";
import { capital, listed, whole } from "./format.js";

// A note's message names only its first few items.
const ITEMS_IN_MESSAGE = 5;
const SEVERITIES = { voids_rate: "The stated rate may not hold.", caution: "Warning.", remark: "Remark." };

/** @param {Child[]} text */
export const errorNotice = (...text) => h("p", { class: "notice error", role: "alert", tabindex: -1 }, text);

/** With no `retry`, the page is trying by itself. @param {Error} error @param {(() => unknown) | null} retry */
export function failure(error, retry) {
  // What was asked for is at fault, and would be again.
  const isFinal = error instanceof Problem && error.fields.status === 422;
  return errorNotice(error.message, " ", !isFinal && (retry ? button("Try again", retry) : "This page keeps trying."));
}

/** A place for the failures of what is done at a click. `doing(action)` is that click's listener. */
export function actionErrors() {
  const element = h("div");
  /** @param {() => Promise<unknown>} action @param {HTMLElement} control */
  async function run(action, control) {
    if (control.ariaBusy) return;
    fill(element);
    control.ariaBusy = "true";
    await action().catch((error) => {
      fill(
        element,
        failure(error, () => run(action, control)),
      ).scrollIntoView({ block: "nearest" });
    });
    control.ariaBusy = null;
  }
  return {
    element,
    /** @param {() => Promise<unknown>} action */
    doing: (action) => (/** @type {Event} */ event) => {
      event.preventDefault();
      run(action, /** @type {HTMLElement} */ (event.currentTarget));
    },
  };
}

/** @param {Api["ResultWarning"]} warning */
const rankOf = ({ severity }) => Object.keys(SEVERITIES).indexOf(severity);

/**
 * The gravest first. `cureOf` gives what can be done about one at a click.
 * @param {Api["ResultWarning"][]} warnings @param {(warning: Api["ResultWarning"]) => Child} [cureOf]
 */
export const warningList = (warnings, cureOf) =>
  [...warnings]
    .sort((a, b) => rankOf(a) - rankOf(b))
    .map((warning) =>
      h(
        "div",
        { class: `notice ${warning.severity}` },
        h("strong", {}, `${SEVERITIES[warning.severity]} `),
        warning.message,
        cureOf?.(warning),
      ),
    );

/**
 * `nameOf` gives an input's name, where the notes are of several.
 * @param {Api["InputNote"][]} notes @param {(input: string) => string} [nameOf]
 */
export const noteList = (notes, nameOf) =>
  h(
    "ul",
    { class: "notes" },
    notes.map(({ input, message, items }) =>
      h(
        "li",
        {},
        nameOf && input && h("strong", {}, `${capital(nameOf(input))}: `),
        message,
        items.length > ITEMS_IN_MESSAGE &&
          h("details", {}, h("summary", {}, `All ${whole(items.length)}`), listed(items)),
      ),
    ),
  );

export const voidMark = () => h("strong", { class: "badge failed" }, "The rate may not hold");
