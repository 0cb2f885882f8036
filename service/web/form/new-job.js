// The screen that starts an analysis.

import { address, hrefOf } from "../address.js";
import { getFile, post, urlOf } from "../api.js";
import { announce, button, fill, h, heading } from "../dom.js";
import { actionErrors } from "../notices.js";
import { Choices } from "./choices.js";
import { chosenFiles } from "./files.js";
import { jobForm } from "./form.js";

const EXAMPLE_NAME = "Example: a simulated gut study";

/**
 * The forms as they were sent, by their job's id, for Back. A new analysis starts with none of them.
 * @type {Map<string, Choices>}
 */
const sentForms = new Map();
/**
 * A form that is not yet sent outlasts a look at the jobs. Each is under the sent one that it began as, if any.
 * @type {Map<string | null, Choices>}
 */
const drafts = new Map();

export const countSent = () => sentForms.size;

/** @param {string} id */
export const linkToForm = (id) => sentForms.has(id) && hrefOf("/", { sent: id });

/** @param {string | null} sent @param {AbortSignal} signal */
export function newJobScreen(sent, signal) {
  const original = sentForms.get(sent ?? "");
  const from = original ? sent : null;
  const choices = drafts.get(from) ?? original?.copy() ?? new Choices();
  drafts.set(from, choices);
  const errors = actionErrors();
  const told = h("p", { class: "hint caption", role: "status" });
  /** @type {Choices["files"] | null} */
  let example = null;

  /** @param {Record<string, unknown>} options */
  function bodyOf(options) {
    const body = new FormData();
    body.append("options", JSON.stringify(options));
    for (const [input, file] of choices.files) if (choices.inputs.includes(input)) body.append(input, file);
    return body;
  }

  /** @param {Record<string, unknown>} options */
  async function send(options) {
    const body = bodyOf(options);
    if (choices.name.trim()) body.append("name", choices.name.trim());
    const job = await post("/v1/jobs/upload", { body, idempotencyKey: choices.idempotencyKey });
    sentForms.set(job.id, choices);
    drafts.delete(from);
    address.set({}); // For the list of jobs, if the user has gone there meanwhile.
    return job;
  }

  /** @param {{ job: Api["Job"] }} sent */
  function open({ job: { id } }) {
    history.replaceState(null, "", hrefOf("/", { sent: id }));
    location.hash = `#/jobs/${id}`;
  }

  /** @param {Choices["files"]} files */
  const startOver = (files = new Map(), name = "") =>
    choices.change({ kind: "tables", name, files, further: [], series: [], options: new Map() });

  async function loadExample() {
    const files = new Map(
      await Promise.all(
        ["microbes", "metabolites", "metadata"].map(async (input) => {
          const content = await getFile(urlOf(`/v1/example/${input}.csv`, {}));
          return /** @type {const} */ ([input, new File([content], `${input}.csv`)]);
        }),
      ),
    );
    if (choices.isSending) return;
    const wasUsed = choices.files.size + choices.options.size > 0;
    startOver((example = files), EXAMPLE_NAME);
    fill(told, wasUsed && "The example has replaced the files and choices that were here.");
    announce("The example is loaded, and ready to run.");
    /** @type {HTMLElement} */ (form.querySelector(".primary")).focus();
  }

  choices.addEventListener(
    "change",
    () => {
      fill(told);
      // One's own data must not be filed under the example's name.
      const isOwn =
        choices.files.get("microbes") !== example?.get("microbes") ||
        choices.kind !== "tables" ||
        choices.files.get("metabolites") !== example?.get("metabolites");
      if (isOwn && choices.name === EXAMPLE_NAME) choices.change({ name: "" });
    },
    { signal },
  );
  if (choices.name === EXAMPLE_NAME) example = choices.files;

  const resets = [button("Try the example", errors.doing(loadExample)), button("Clear the form", () => startOver())];
  const form = jobForm(choices, signal, {
    files: chosenFiles,
    preview: (options, own) => post("/v1/jobs/preview", { body: bodyOf(options), signal: own }),
    send,
    open,
    run: "Run the analysis",
    resets,
  });
  return [
    h(
      "div",
      { class: "title spread" },
      h(
        "div",
        {},
        heading("Which microbes go with which metabolites?"),
        h(
          "p",
          { class: "hint" },
          "Find the associated pairs, and the modules they form, at a stated false discovery rate.",
        ),
      ),
      h("div", { class: "actions" }, resets),
    ),
    errors.element,
    told,
    form,
  ];
}
