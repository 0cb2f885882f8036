// A feature map, from its CSV file. It is read as the command line reads it.

import { Problem } from "../api.js";
import { listed } from "../format.js";

const COLUMNS = ["cohort", "feature", "name"];

/** @param {string} detail */
const fault = (detail) => new Problem({ detail });

/** Other columns are ignored, so the file may hold notes. @param {File} file @returns {Promise<Api["FeatureName"][]>} */
export async function readFeatureMap(file) {
  const text = await file
    .arrayBuffer()
    .then((bytes) => new TextDecoder("utf-8", { fatal: true }).decode(bytes))
    .catch(() => Promise.reject(fault("It cannot be read as text. Save it as CSV, in UTF-8.")));
  const [first = [], ...lines] = cellsOf(text);
  const headings = first.map((heading) => heading.toLowerCase());
  if (COLUMNS.some((column) => headings.filter((own) => own === column).length !== 1)) {
    const found = listed(headings.slice(0, 5), headings.length) || "nothing";
    throw fault(`Its first line has ${found}. It needs the columns cohort, feature and name, once each.`);
  }
  return lines.flatMap((cells, k) => {
    if (!cells.some(Boolean)) return [];
    if (cells.length !== headings.length) {
      throw fault(
        `Line ${k + 1} below the headings has ${cells.length} cells, and they have ${headings.length}. Put a name ` +
          "that holds a comma in double quotes, and keep the comma before an empty cell.",
      );
    }
    const [cohort, feature, name] = COLUMNS.map((column) => cells[headings.indexOf(column)]);
    if (!feature) throw fault(`Line ${k + 1} below the headings has no feature. Give its id or its display name.`);
    return { cohort: cohort || null, feature, name: name || null };
  });
}

/** As a spreadsheet saves them, with whichever separator its language has. @param {string} text */
function cellsOf(text) {
  const [head] = text.split(/[\r\n]/, 1);
  const separator = [",", ";", "\t"].reduce((best, own) =>
    head.split(own).length > head.split(best).length ? own : best,
  );
  const cell = new RegExp(`(?:"((?:[^"]|"")*)"|(?!")([^${separator}\r\n]*))(${separator}|\r\n?|\n|$)`, "y");
  /** @type {string[][]} */
  const lines = [[]];
  for (;;) {
    const found = cell.exec(text);
    if (!found) throw fault("A double quote in it is out of place. Put one at each end of a cell, and two within it.");
    const [, quoted, plain, end] = found;
    lines[lines.length - 1].push((plain ?? quoted.replaceAll('""', '"')).trim());
    if (!end) return lines;
    if (end !== separator) lines.push([]);
  }
}
