// The clustered heatmap, at the zoom that the address names.

import { address, follow } from "../address.js";
import { caption, card, h, onWidth } from "../dom.js";
import { loaded } from "../loading.js";
import { figureSaver, USUAL_WIDTH } from "./figures.js";
import { colouring, layOut, namedShape, paint, paintScale } from "./heatmap-drawing.js";
import { pointing } from "./heatmap-pointing.js";
import { zoomControls } from "./heatmap-zoom.js";
import { timeControl } from "./time/control.js";

/** @param {Result} result @param {Scope} scope */
export function heatmapCard(result, scope) {
  const { summary, isSigned } = result;
  /** @type {ReturnType<typeof pointing> | null} */
  let pointer = null;
  const zoom = zoomControls([summary.n_rows, summary.n_columns], {
    named: () => namedShape(cells.clientWidth),
    centre: () => pointer?.centre() ?? null,
  });
  function part() {
    const [[row_start, row_stop], [column_start, column_stop]] = zoom.spans();
    return { time: result.time, ...(!zoom.isWhole() && { row_start, row_stop, column_start, column_stop }) };
  }

  /** @type {HTMLElement} */
  const cells = loaded(
    scope,
    { ask: part, get: (query, signal) => result.get("heatmap", query, signal), pause: 0 },
    (data, own, { time }) => {
      const colours = colouring(data);
      const canvas = h("canvas", {
        tabindex: 0,
        role: "application",
        name: "heatmap",
        "aria-label": "Heatmap of scores. Arrow keys move between cells, Enter opens one, and plus and minus zoom.",
      });
      let layout = layOut(canvas, data, cells.clientWidth || 300);
      const { marks, hide } = (pointer = pointing(result, canvas, { ...data, time }, () => layout, zoom));
      const frame = h("div", { class: "heatmap" }, canvas, marks);
      function draw() {
        hide();
        paint(canvas, data, layout, colours, result.alpha);
        zoom.refresh();
      }
      follow(own, () => result.alpha, draw);
      onWidth(frame, own.signal, () => {
        if (layout.width === frame.clientWidth) return;
        layout = layOut(canvas, data, frame.clientWidth);
        draw();
      });
      const scale = h("canvas", { width: 120, height: 10, "aria-hidden": "true" });
      paintScale(scale, colours, isSigned ? -1 : 0);
      const ends = result.groups.length > 0 && ` (above 0: more positive in ${result.groups[0]})`;
      return [
        caption(describe(result, data, time)),
        h("small", { class: "scale" }, isSigned ? `z ≤ −${colours.end}` : "0", scale, `≥ ${colours.end}`, ends),
        frame,
      ];
    },
  );
  const narrow = caption(
    "A figure of this width has room for fewer names than the screen. If any are left out, zoom in further.",
  );
  follow(
    scope,
    () => Number(address.get("width") ?? Infinity) < USUAL_WIDTH,
    (isNarrow) => (narrow.hidden = !isNarrow),
  );
  return card(
    "Heatmap",
    timeControl(result, scope),
    h("div", { class: "caption" }, zoom.element),
    cells,
    figureSaver(result, scope, () => ({
      name: "heatmap",
      query: part(),
      holds: zoom.isWhole()
        ? []
        : zoom.spans().map(([start, stop], k) => `${["rows", "columns"][k]} ${start + 1}-${stop}`),
    })),
    narrow,
  );
}

/** @param {Result} result @param {Api["Heatmap"]} heatmap @param {string | null} time */
function describe(result, { rows, columns, z }, time) {
  const isPooled = [...rows, ...columns].some((band) => band.size > 1);
  return (
    `${result.title("row", 2)} (rows) and ${result.summary.labels.columns}, by ${time ? `dynamic cluster at ${time}` : "cluster"}. ` +
    (isPooled
      ? "A cell is the mean of several pairs, and is faded unless one is a discovery. Choose a cell to see their names"
      : "All but discoveries are faded. Choose a cell to open its pair") +
    `, or a cluster’s number or a dragged box to zoom.${z.some((row) => row.includes(null)) ? " Grey has no score." : ""}`
  );
}
