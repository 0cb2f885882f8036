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
 *   send: (options: Record<string, unknown>) => Promise<void>,
 *   run: string,
 * }} job How its files are shown, how it is previewed and sent, and the words on its button.
 */
export function jobForm(choices, signal, { files, preview, send, run }) {
  const element = h("form", { onsubmit: submit });
  const form = new FormState(choices, preview, draw);
  let isSending = false;

  function draw() {
    const hasDesign = form.fields.some(({ takes, unused }) => takes === "design" && !unused);
    const failureOf = (/** @type {string} */ part) => form.failures.get(part)?.();
    patch(
      element,
      card("Files", files(form), failureOf("preview")),
      hasDesign && card("Study design", design(form)),
      card("Settings", form.checked ? settings(form) : form.waiting.size > 0 && h("p", { class: "hint" }, "Loading…")),
      card("Before you run", failureOf("checked"), review(form)),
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
    if (isSending) return;
    [isSending, form.refusal] = [true, null];
    draw();
    try {
      const lacking = choices.lacking.map((input) => inputTitle(input).toLowerCase());
      if (lacking.length) throw new Problem({ detail: `Choose a file of ${lacking.join(" and one of ")} first.` });
      // Checked afresh, since the last keystroke may not have been; and again, if the user goes on meanwhile.
      let [checked, of] = [form.checked, ""];
      while (!checked || of !== choices.idempotencyKey) [of, checked] = [choices.idempotencyKey, await form.check()];
      if (checked.problems.length) throw new Problem(checked.problems[0]);
      await send(checked.options);
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      form.refusal = error.fields;
    } finally {
      isSending = false;
      draw();
    }
    /** @type {HTMLElement | null} */ (element.querySelector(".error"))?.focus();
  }

  form.start(signal);
  return element;
}
