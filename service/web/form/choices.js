// All that the user has chosen for a job. Controls only show it and change it, and only the user's own act removes any.

import { newIdempotencyKey } from "../api.js";
import { flatOptions } from "../format.js";

export const NEEDED = { tables: ["microbes", "metabolites"], study: ["study"], scores: ["z"], series: [] };
export const ANNOTATIONS = ["microbe_annotations", "metabolite_annotations"];
/** @param {string} table */
export const inputsOfTable = (table) => [`table.${table}`, `annotations.${table}`];
/** @param {string} time */
export const inputOfTime = (time) => `z.${time}`;
/** @param {string} input */
export const holdsScores = (input) => input.split(".")[0] === "z";
/** @param {string} input */
const isOfSeries = (input) => input.startsWith("z.");

/** @typedef {{input: string, about: string, options: Record<string, unknown>, before: Record<string, unknown>}} Taken */

export class Choices extends EventTarget {
  /** @type {keyof typeof NEEDED} */
  kind = "tables";
  name = "";
  /** By input. A rerun has only the names of its job's files. @type {Map<string, File | string>} */
  files = new Map();
  /** The names of the further tables. @type {string[]} */
  further = [];
  /** As typed, so two may have one time. `files` has them too. @type {{time: string, file: File | string}[]} */
  series = [];
  /** By the names of their fields. One that is not here has its default. @type {Map<string, any>} */
  options = new Map();
  /** What was chosen at a click, in a file's box, and the values that it replaced. @type {Taken[]} */
  taken = [];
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
    const series = inputs.filter(isOfSeries).map((input) => ({ time: input.slice(2), file: job.inputs[input] }));
    const sent = inputs.filter((input) => input.startsWith("table.")).map((input) => input.split(".")[1]);
    return Object.assign(new Choices(), {
      kind: series.length ? "series" : inputs.includes("study") ? "study" : job.kind,
      series,
      files: new Map(Object.entries(job.inputs)),
      further: [...new Set([...sent, ...Object.keys(job.given_options.tables ?? {})])],
      options: new Map([...flatOptions(job.given_options)].filter(([, value]) => isSet(value))),
    });
  }

  /** Of another job. The maps and lists can be shared, since a change replaces them. */
  copy() {
    const { kind, name, files, further, series, options, taken } = this;
    return Object.assign(new Choices(), { kind, name, files, further, series, options, taken });
  }

  get hasTables() {
    return this.kind === "tables" || this.kind === "study";
  }

  /** Its own file, or else the study's. @param {string} input @param {Choices["files"]} files */
  fileOf(input, files = this.files) {
    return files.get(input) ?? (this.kind === "study" ? files.get("study") : undefined);
  }

  /** Every input that has a box, for this kind of job. */
  get boxes() {
    const ofTables = this.hasTables ? [...NEEDED.tables, "metadata", ...this.further.flatMap(inputsOfTable)] : [];
    const ofSeries = this.kind === "series" ? new Set(this.series.map(({ time }) => inputOfTime(time))) : [];
    return [...new Set([...NEEDED[this.kind], ...ofTables, ...ofSeries, ...ANNOTATIONS])];
  }

  /** Those that the job will have: each that it needs, and each other with a file. */
  get inputs() {
    const isBegun = (/** @type {string} */ table) => inputsOfTable(table).some((input) => this.fileOf(input));
    const needed = [...NEEDED[this.kind], ...this.further.filter(isBegun).map((table) => `table.${table}`)];
    return this.boxes.filter((input) => needed.includes(input) || this.files.has(input));
  }

  get lacking() {
    return this.inputs.filter((input) => !this.fileOf(input));
  }

  /**
   * What keeps a series from being sent at all, so that the service cannot say it.
   * @returns {import("./state.js").Fault | null}
   */
  get seriesFault() {
    if (this.kind !== "series") return null;
    const times = this.series.map(({ time }) => time);
    if (!times.length) return { detail: "Choose the files of the series first." };
    if (times.includes("")) return { detail: "Give this file a time.", input: inputOfTime("") };
    const twice = times.find((time, k) => times.indexOf(time) < k);
    return twice
      ? { detail: `Two files have the time “${twice}”. Give each its own.`, input: inputOfTime(twice) }
      : null;
  }

  /** @param {Partial<Pick<Choices, "kind" | "name" | "files" | "further" | "series" | "options">>} changes */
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
    // How a column is treated goes with the column.
    const named = [...(all.get("covariates") ?? []), all.get("outcome")];
    all.set(
      "categorical_covariates",
      all.get("categorical_covariates")?.filter((/** @type {string} */ name) => named.includes(name)),
    );
    this.change({ options: new Map([...all].filter(([, value]) => isSet(value))) });
  }

  /** Another way to read a file. @param {string} input @param {Pick<Taken, "about" | "options">} way */
  take(input, { about, options }) {
    if (this.isSending || this.has(options)) return;
    const before = Object.fromEntries(Object.keys(options).map((name) => [name, this.options.get(name)]));
    this.taken = [
      ...this.taken.filter((own) => own.input !== input || own.about !== about),
      { input, about, options, before },
    ];
    this.set(options);
  }

  /** Those that still stand. One that another has replaced comes back when that is undone. @param {string} input */
  takenFor(input) {
    return this.taken.filter((own) => own.input === input && this.has(own.options));
  }

  /** @param {Record<string, unknown>} values */
  has(values) {
    return Object.entries(values).every(
      ([name, own]) => JSON.stringify(this.options.get(name)) === JSON.stringify(own),
    );
  }

  /** @param {string} input @param {File} file */
  setFile(input, file) {
    this.change({ files: new Map(this.files).set(input, file) });
  }

  /** @param {string} input */
  removeFile(input) {
    const series = this.series.filter(({ time }) => inputOfTime(time) !== input);
    this.change({ series, files: new Map([...this.files].filter(([own]) => own !== input)) });
  }

  /** @param {Choices["series"]} series */
  setSeries(series) {
    const files = new Map([...this.files].filter(([input]) => !isOfSeries(input)));
    for (const { time, file } of series) files.set(inputOfTime(time), file);
    this.change({ series, files });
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
