// The user's choices, with what the service says of them: which options apply, and what the job would do.

import { post } from "../api.js";
import { currentKey, keys } from "../key.js";
import { load } from "../loading.js";
import { failure } from "../notices.js";

// A preview sends the files, so it waits longer for the next keystroke.
const PREVIEW_PAUSE_MILLISECONDS = 400;
/** Says which options a series has, while the user's own cannot be sent. */
const ANY_SERIES = ["z.1", "z.2"];

/** @typedef {Partial<Api["Problem"]> & {detail: string}} Fault */
/** @typedef {{files: Choices["files"], preview: Api["JobPreview"] | null}} Previewed */
/** @typedef {(options: Record<string, unknown>, signal: AbortSignal) => Promise<Api["JobPreview"]>} Previewer */

export class FormState {
  /** @type {Api["CheckedOptions"] | null} */
  checked = null;
  /** @type {Api["JobPreview"] | null} */
  preview = null;
  /** The files that `preview` is of. @type {Choices["files"]} */
  previewed = new Map();
  /** Which of the two are loading, and the notices of those that failed. */
  waiting = new Set();
  /** @type {Map<string, () => Child>} */
  failures = new Map();

  /** @param {Choices} choices @param {Previewer} previewer @param {() => void} draw */
  constructor(choices, previewer, draw) {
    this.choices = choices;
    this.previewer = previewer;
    this.draw = draw;
  }

  /** @param {AbortSignal} signal */
  start(signal) {
    const { choices } = this;
    const afterCheck = new EventTarget();
    const recheck = () => afterCheck.dispatchEvent(new Event("change"));
    choices.addEventListener("change", this.draw, { signal });
    keys.addEventListener("change", () => choices.tell({ refusal: null }), { signal });
    /** @template Got @param {"checked" | "preview"} part @param {(answer: Got | null) => void} take */
    const keeping = (part, take) => {
      /** @param {Got | null} answer @param {(() => Child) | null} notice */
      const settle = (answer, notice = null) => {
        this.waiting.delete(part);
        if (notice) this.failures.set(part, notice);
        take(answer);
        this.draw();
      };
      return {
        loading: () => (this.waiting.add(part), this.failures.delete(part), this.draw()),
        answer: (/** @type {Got} */ answer) => settle(answer),
        /** @param {Error} error @param {(() => void) | null} retry */
        failure: (error, retry) => settle(null, () => failure(error, retry)),
      };
    };
    load(
      { source: choices, signal },
      {
        ask: () => [currentKey(), choices.filesVersion, choices.inputs, [...choices.options]],
        get: (_, own) => this.check(own),
      },
      keeping("checked", (/** @type {Api["CheckedOptions"] | null} */ answer) => {
        // After a failure the last fields stay, so that what caused it can be changed.
        this.checked = answer ?? this.checked;
        recheck();
      }),
    );
    load(
      { source: afterCheck, signal },
      {
        ask: () => ({ key: currentKey(), version: choices.filesVersion, basis: this.basisOfPreview() }),
        get: async ({ basis }, own) => {
          const { files } = choices;
          const options = basis && choices.inputs.some((input) => files.has(input)) && this.checked?.options;
          return { files, preview: options ? await this.previewer(options, own) : null };
        },
        pause: PREVIEW_PAUSE_MILLISECONDS,
      },
      keeping("preview", (/** @type {Previewed | null} */ answer) => {
        [this.preview, this.previewed] = [answer?.preview ?? null, answer?.files ?? new Map()];
      }),
    );
  }

  /** @param {AbortSignal} [signal] */
  check(signal, inputs = this.choices.seriesFault ? ANY_SERIES : this.choices.inputs) {
    return post("/v1/options/check", { body: { inputs, options: Object.fromEntries(this.choices.options) }, signal });
  }

  /** What a preview is asked for again after. It is sent every option, since it checks them all. */
  basisOfPreview() {
    if (!this.checked || this.failures.has("checked") || this.choices.seriesFault) return null;
    const matters = (/** @type {string} */ name) => this.field(name)?.changes_preview ?? true;
    const { options, problems } = this.checked;
    return [Object.entries(options).filter(([name]) => matters(name)), problems.map(({ option }) => option)];
  }

  get fields() {
    return this.checked?.fields ?? [];
  }

  /** A problem may name a part of an option, such as `compare.first`. @param {string | null | undefined} option */
  field(option) {
    return this.fields.find(({ name }) => `${option}.`.startsWith(`${name}.`));
  }

  /** All that would stop the job, each once. @returns {Fault[]} */
  get faults() {
    const { refusal, lacking, series, seriesFault } = this.choices;
    const isIncomplete = lacking.length > 0;
    const isOfTheseFiles = this.previewed === this.choices.files;
    const previewed = (isOfTheseFiles ? (this.preview?.problems ?? []) : []).filter(
      ({ type }) => !(isIncomplete && type.endsWith(":wrong_inputs")),
    );
    const all = [
      ...(this.checked?.problems ?? []),
      ...previewed,
      ...[series.length > 0 && seriesFault, refusal].flatMap((own) => own || []),
    ];
    return [...new Map(all.map((fault) => [fault.detail, fault])).values()];
  }

  /** Each is shown in one place: by its option, in its file's box, or else before Run. @param {string} place */
  faultsAt(place) {
    return this.faults.filter((fault) => {
      if (fault.field?.startsWith("table-name-")) return fault.field === place;
      const field = this.field(fault.option);
      const input = field ? field.input : fault.input;
      if (field && !input && !field.unused) return field.name === place;
      return (input && this.choices.boxes.includes(input) ? `box ${input}` : "") === place;
    });
  }

  /** @param {string} name */
  isFaulty(name) {
    return this.faults.some(({ option }) => this.field(option)?.name === name);
  }
}
