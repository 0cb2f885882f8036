// All that the user has chosen for a job. Controls only show it and change it, and only the user's own act removes any.

import { newIdempotencyKey } from "../api.js";
import { flatOptions } from "../format.js";

export const NEEDED = { tables: ["microbes", "metabolites"], scores: ["z"] };
export const ANNOTATIONS = ["microbe_annotations", "metabolite_annotations"];
/** @param {string} table */
export const inputsOfTable = (table) => [`table.${table}`, `annotations.${table}`];

export class Choices extends EventTarget {
  /** @type {Api["Job"]["kind"]} */
  kind = "tables";
  name = "";
  /** By input. A rerun has only the names of its job's files. @type {Map<string, File | string>} */
  files = new Map();
  /** The names of the further tables. @type {string[]} */
  further = [];
  /** By the names of their fields. One that is not here has its default. @type {Map<string, any>} */
  options = new Map();
  /** The same until something changes, so that to send again after a lost answer makes no second job. */
  idempotencyKey = newIdempotencyKey();
  /** Rises when a file changes. */
  filesVersion = 0;
  /** From Run until its answer. Nothing can be changed meanwhile, or the job would differ from its form. */
  isSending = false;
  /** Why the user's last act, such as Run, came to nothing. @type {import("./state.js").Fault | null} */
  refusal = null;

  /** @param {Api["Job"]} job */
  static of(job) {
    const inputs = Object.keys(job.inputs);
    return Object.assign(new Choices(), {
      kind: job.kind,
      files: new Map(Object.entries(job.inputs)),
      further: inputs.filter((input) => input.startsWith("table.")).map((input) => input.split(".")[1]),
      options: new Map([...flatOptions(job.given_options)].filter(([, value]) => isSet(value))),
    });
  }

  /** Of another job. The maps and lists can be shared, since a change replaces them. */
  copy() {
    const { kind, name, files, further, options } = this;
    return Object.assign(new Choices(), { kind, name, files, further, options });
  }

  /** Every input that has a box, for this kind of job. */
  get boxes() {
    const ofTables = this.kind === "tables" ? ["metadata", ...this.further.flatMap(inputsOfTable)] : [];
    return [...NEEDED[this.kind], ...ofTables, ...ANNOTATIONS];
  }

  /** Those that the job will have: each that it needs, and each other with a file. */
  get inputs() {
    const isBegun = (/** @type {string} */ table) => inputsOfTable(table).some((input) => this.files.has(input));
    const needed = [...NEEDED[this.kind], ...this.further.filter(isBegun).map((table) => `table.${table}`)];
    return this.boxes.filter((input) => needed.includes(input) || this.files.has(input));
  }

  get lacking() {
    return this.inputs.filter((input) => !this.files.has(input));
  }

  /** @param {Partial<Pick<Choices, "kind" | "name" | "files" | "further" | "options">>} changes */
  change(changes) {
    if (this.isSending) return;
    Object.assign(this, changes, { idempotencyKey: newIdempotencyKey() });
    if (changes.files || changes.kind) this.filesVersion++;
    this.tell({ refusal: null });
  }

  /** @param {Partial<Pick<Choices, "isSending" | "refusal">>} state */
  tell(state) {
    Object.assign(this, state).dispatchEvent(new Event("change"));
  }

  /** An empty value puts an option back to its default. @param {Record<string, unknown>} values */
  set(values) {
    const all = new Map([...this.options, ...Object.entries(values)]);
    this.change({ options: new Map([...all].filter(([, value]) => isSet(value))) });
  }

  /** @param {string} input @param {File | null} file */
  setFile(input, file) {
    const files = new Map(this.files);
    if (file) files.set(input, file);
    else files.delete(input);
    this.change({ files });
  }

  /** Its files and options go with it. With no new name, all are removed. @param {string} table @param {string} [to] */
  renameTable(table, to) {
    /** @template Value @param {Map<string, Value>} map */
    const moved = (map) =>
      new Map(
        [...map].flatMap(([name, value]) => {
          const [kind, own, ...rest] = name.split(".");
          const renamed = own !== table ? name : to && [kind, to, ...rest].join(".");
          return renamed ? [[renamed, value]] : [];
        }),
      );
    const further = this.further.flatMap((own) => (own === table ? (to ?? []) : own));
    const options = moved(this.options);
    /** @type {Record<string, (value: string) => string>} */
    const renamers = {
      relations: (value) =>
        value
          .split(":")
          .map((own) => (own === table ? to : own))
          .join(":"),
      covariates: (value) => (value === `total_${table}` ? `total_${to}` : value),
    };
    for (const [name, rename] of to ? Object.entries(renamers) : []) {
      if (options.has(name)) options.set(name, options.get(name).map(rename));
    }
    this.change({ further, files: moved(this.files), options });
  }
}

/** @param {any} value */
const isSet = (value) => value != null && value.length !== 0;
