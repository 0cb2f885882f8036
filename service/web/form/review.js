// What Run would send: every choice, wherever its control is folded away, and the counts that the job would have.

import { button, h } from "../dom.js";
import { counted, estimateOf, inputTitle, listed, relationTitle, samplesOf } from "../format.js";
import { errorNotice, noteList, warningList } from "../notices.js";
import { fullTitleOf, valueText } from "./settings.js";

/** @param {Form} form */
export function review(form) {
  const { choices, faults } = form;
  const options = [...choices.options].map(([name, value]) => {
    const own = form.field(name);
    const remove = () => choices.set({ [name]: null });
    return item(own ? fullTitleOf(own) : name, valueText(own, value), form.checked?.unused[name], remove);
  });
  const setAside = [...choices.files]
    .filter(([input]) => !choices.inputs.includes(input))
    .map(([input, file]) =>
      item(
        `${inputTitle(input)} file`,
        file instanceof File ? file.name : file,
        "It is for another kind of input.",
        () => choices.removeFile(input),
      ),
    );
  const here = form.faultsAt("");
  const isWaiting = form.waiting.size > 0;
  const isKnown = !faults.length && form.previewed === choices.files;
  const seconds = form.preview?.estimated_cpu_seconds;
  return [
    options.length + setAside.length > 0
      ? h("ul", { class: "chosen", "aria-label": "Your choices" }, options, setAside)
      : h("p", { class: "hint" }, "Every option has its default."),
    h(
      "div",
      { class: "planned", role: "status", "aria-busy": String(isWaiting) },
      isWaiting && form.checked && h("p", { class: "hint waiting" }, "Loading…"),
      isKnown && form.preview?.relations.map(planned),
      isKnown && seconds != null && h("p", { class: "hint estimate" }, estimateOf(seconds)),
      isKnown && warningList(form.preview?.warnings.filter(({ input }) => !input) ?? []),
      faults.length > here.length &&
        h("p", { class: "refusal" }, "The job cannot run until what is marked above is mended."),
    ),
    here.map(({ detail }) => errorNotice(detail)),
  ];
}

/** @param {string} title @param {string} value @param {string | undefined} whyUnused @param {() => void} remove */
const item = (title, value, whyUnused, remove) =>
  h(
    "li",
    { class: "spread", "data-key": title },
    h(
      "span",
      {},
      h("strong", {}, `${title}:`),
      " ",
      h(whyUnused ? "s" : "span", {}, value),
      whyUnused && h("small", {}, ` Not used just now. ${whyUnused}`),
    ),
    button("Remove", remove, { class: "quiet", "aria-label": `Remove this choice: ${title}` }),
  );

/** @param {Api["PlannedRelation"]} relation @param {number} _ @param {unknown[]} all */
function planned(relation, _, all) {
  const { labels, n_rows, n_columns, time_points, input_notes, warnings } = relation;
  return h(
    "div",
    { class: "more" },
    h(
      "p",
      { class: "size" },
      all.length > 1 && `${relationTitle(labels)}. `,
      `The job will test ${counted(n_rows, labels.row, labels.rows)} × `,
      `${counted(n_columns, labels.column, labels.columns)}${samplesOf(relation)}.`,
    ),
    time_points.length > 0 &&
      h(
        "p",
        {},
        `${counted(time_points.length, "time point")}, in this order: `,
        listed(
          time_points.map(
            ({ time, n_samples }) => time + (n_samples == null ? "" : ` (${counted(n_samples, "sample")})`),
          ),
        ),
        ".",
      ),
    input_notes.length > 0 && noteList(input_notes),
    warningList(warnings),
  );
}
