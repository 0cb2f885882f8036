// The form of a new job and of a rerun. It is drawn from the choices, and holds no state of its own.

import { Problem } from "../api.js";
import { card, h } from "../dom.js";
import { inputTitle } from "../format.js";
import { design } from "./design.js";
import { patch } from "./patch.js";
import { review } from "./review.js";
import { settings } from "./settings.js";
import { FormState } from "./state.js";

/**
 * @param {Choices} choices @param {AbortSignal} signal
 * @param {{
 *   files: (form: Form) => Child,
 *   preview: import("./state.js").Previewer,
 *   send: (options: Record<string, unknown>) => Promise<Api["Job"]>,
 *   open: (sent: { job: Api["Job"], fields: Api["OptionField"][] }) => void,
 *   run: string,
 *   resets: HTMLButtonElement[],
 * }} job How its files are shown, how it is previewed, sent and opened, the words on its button, and the buttons
 * outside the form that replace its choices.
 */
export function jobForm(choices, signal, { files, preview, send, open, run, resets }) {
  const element = h("form", { onsubmit: submit });
  const form = new FormState(choices, preview, draw);

  function draw() {
    const { isSending } = choices;
    for (const own of resets) own.disabled = isSending;
    const hasDesign = choices.hasTables && form.fields.some(({ takes, unused }) => takes === "design" && !unused);
    const failureOf = (/** @type {string} */ part) => form.failures.get(part)?.();
    patch(
      element,
      h(
        "div",
        { inert: isSending },
        card("Files", files(form), failureOf("preview")),
        hasDesign && card("Study design", design(form)),
        card(
          "Settings",
          form.checked ? settings(form) : form.waiting.size > 0 && h("p", { class: "hint" }, "Loading…"),
        ),
        card("Before you run", failureOf("checked"), review(form)),
      ),
      h(
        "div",
        { class: "actions" },
        h("button", { class: "primary", "aria-busy": String(isSending) }, run),
        h("span", { class: "hint", role: "status" }, isSending && "Sending…"),
      ),
    );
  }

  /** @param {Event} event */
  async function submit(event) {
    event.preventDefault();
    if (choices.isSending) return;
    choices.tell({ isSending: true, refusal: null });
    let refusal = null;
    try {
      if (choices.seriesFault) throw new Problem(choices.seriesFault);
      const lacking = choices.lacking.map((input) => inputTitle(input).toLowerCase());
      if (lacking.length) throw new Problem({ detail: `Choose a file of ${lacking.join(" and one of ")} first.` });
      const checked = await form.check(); // Afresh, since the last keystroke may not have been.
      if (checked.problems.length) throw new Problem(checked.problems[0]);
      const detail = { job: await send(checked.options), fields: checked.fields };
      // The user may leave meanwhile, or leave and come back. Only a form that is on the screen opens the job.
      choices.dispatchEvent(new CustomEvent("sent", { detail }));
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      refusal = error.fields;
    } finally {
      choices.tell({ isSending: false, refusal });
    }
    /** @type {HTMLElement | null} */ (element.querySelector(".error"))?.focus();
  }

  choices.addEventListener("sent", (event) => open(/** @type {CustomEvent} */ (event).detail), { signal });
  form.start(signal);
  return element;
}
