// A series of z-matrices: its files, and the time of each.

import { button, field, h } from "../dom.js";
import { inputOfTime } from "./choices.js";
import { box, dropping, readingOptions } from "./file-box.js";
import { seriesOrder } from "./time.js";

/**
 * Where the names differ, as a first guess that the user sees: `z_week4.csv` beside `z_week12.csv` is at `week4`.
 * @param {string[]} names
 */
function timesIn(names) {
  const words = names.map((name) => name.replace(/^z[._]|\.[a-z]\w*(\.gz)?$/gi, "").split(/[_\s]+/));
  const areAlikeAt = (/** @type {number} */ end) =>
    names.length > 1 &&
    !/\d/.test(words[0].at(end) ?? "") &&
    words.every((own) => own.length > 1 && own.at(end) === words[0].at(end));
  while (areAlikeAt(0)) for (const own of words) own.shift();
  while (areAlikeAt(-1)) for (const own of words) own.pop();
  return words.map((own) => own.join(" "));
}

/** @param {Form} form */
export function seriesFiles(form) {
  const { choices } = form;
  const id = "file-series";
  /** @param {File[]} files */
  function add(files) {
    const all = [...choices.series.map(({ file }) => file), ...files];
    const guesses = timesIn(all.map((file) => (file instanceof File ? file.name : file)));
    const added = files.map((file, k) => ({ file, time: guesses[choices.series.length + k] }));
    choices.setSeries([...choices.series, ...added]);
  }
  const picker = h("input", {
    type: "file",
    id,
    multiple: true,
    class: "unseen",
    "aria-label": "Files of the series",
    onchange({ target }) {
      add([...target.files]);
      target.value = "";
    },
  });
  const boxes = choices.series.map(({ time, file }, k) => {
    const name = file instanceof File ? file.name : file;
    const control = h("input", {
      id: `series-time-${k}`,
      value: time,
      spellcheck: "false",
      "aria-label": `Time of ${name}`,
      oninput: ({ target }) => choices.setSeries(choices.series.with(k, { file, time: target.value.trim() })),
      onkeydown: ({ key }) => key !== "Enter", // It would send the form.
    });
    function remove() {
      choices.setSeries(choices.series.toSpliced(k, 1));
      document.getElementById(id)?.focus();
    }
    return box(
      form,
      inputOfTime(time),
      [h("p", { class: "file" }, name), field("Time", control)],
      button("Remove", remove, { class: "quiet", "aria-label": `Remove ${name}` }),
      { "data-key": k },
    );
  });
  return [
    h(
      "div",
      { class: "slot", role: "group", "aria-label": "Series", ...dropping(add) },
      picker,
      h(
        "label",
        { class: boxes.length ? "zone filled" : "zone", for: id },
        h("strong", {}, boxes.length ? "Drop or choose more files" : "Drop the files, or choose them"),
        h("small", {}, "One matrix for each time, with microbes in rows. Check the time that each is given."),
      ),
    ),
    h("div", { class: "columns" }, boxes),
    seriesOptions(form),
  ];
}

/** Those that hold for all its files. @param {Form} form */
export const seriesOptions = (form) =>
  form.choices.series.length > 0 && [readingOptions(form, "z", "Change how they are read"), seriesOrder(form)];
