// The heatmap under the pointer and the keys: it names a cell, zooms, and opens pairs.

import { announce, fill, h } from "../dom.js";
import { listed, percent, signed, stated } from "../format.js";

/** @type {Record<string, number[]>} */
const STEPS = {
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
  PageUp: [-10, 0],
  PageDown: [10, 0],
  Home: [0, -Infinity],
  End: [0, Infinity],
};
const LEAST_DRAG_PIXELS = 8;

/**
 * Cells and positions are [down, across].
 * @param {Result} result @param {HTMLCanvasElement} canvas @param {Api["Heatmap"] & {time: string | null}} data
 * @param {() => import("./heatmap-drawing.js").Layout} layout
 * @param {ReturnType<typeof import("./heatmap-zoom.js").zoomControls>} zoom
 */
export function pointing(result, canvas, data, layout, zoom) {
  const cursor = h("div", { class: "cursor", hidden: true });
  const tip = h("div", { class: "tip", role: "tooltip", hidden: true });
  let [cell, pressed] = [[0, 0], /** @type {number[] | null} */ (null)];
  const sides = () => [layout().y, layout().x];
  const bandsOf = (/** @type {number[]} */ [i, j]) => [data.rows[i], data.columns[j]];
  const centreOf = (/** @type {number[]} */ at) => bandsOf(at).map(({ start, size }) => start + size / 2);
  const hide = () => (cursor.hidden = tip.hidden = true);

  /** @param {number[]} at */
  function describe([i, j]) {
    const [bands, score, q] = [bandsOf([i, j]), data.z[i][j], data.q_values[i][j] ?? 1];
    const isFound = q <= result.alpha;
    const [verdict, figures] = bands.every((band) => band.size === 1)
      ? [isFound ? "A discovery" : "Not a discovery", `${result.score} = ${signed(score)}, ${stated("q", q)}`]
      : [`Holds ${isFound ? "a" : "no"} discovery`, `mean ${result.score} = ${signed(score)}, ${stated("least q", q)}`];
    return [
      ...bands.map((band) => listed(band.names, band.size)),
      ...(score === null ? ["No score"] : [figures, `${verdict} at ${percent(result.alpha)}`]),
      `${data.time ? "Dynamic clusters" : "Clusters"} ${bands[0].cluster} × ${bands[1].cluster}`,
    ];
  }

  /** @param {number[]} at */
  function point(at) {
    cell = at;
    const { x, y, width } = layout();
    const [top, left, lines] = [y.starts[at[0]], x.starts[at[1]], describe(at)];
    fill(
      tip,
      lines.map((line, k) => h(k < 2 ? "strong" : "span", {}, line)),
    );
    cursor.hidden = tip.hidden = false;
    place(cursor, { left, top, width: x.size, height: y.size });
    const beside = left + x.size + 10;
    place(tip, {
      left: beside + tip.offsetWidth <= width ? beside : Math.max(0, left - tip.offsetWidth - 10),
      top: top > tip.offsetHeight ? top - tip.offsetHeight - 4 : top + y.size + 8,
    });
    return lines;
  }

  /** @param {number[]} at */
  function open(at) {
    const [row, column] = bandsOf(at);
    if (row.size * column.size > 1) zoom.toNames(centreOf(at));
    else if (data.z[at[0]][at[1]] !== null)
      location.hash = result.link("pair", { row: row.ids[0], column: column.ids[0], time: data.time });
  }

  /** The first and last band of each side in the box that is being dragged, if one is. @param {number[]} position */
  function boxTo(position) {
    const from = pressed;
    if (!from || Math.hypot(position[0] - from[0], position[1] - from[1]) <= LEAST_DRAG_PIXELS) return null;
    return sides().map(({ starts }, k) =>
      [from[k], position[k]]
        .sort((a, b) => a - b)
        .map((pixels) =>
          Math.max(
            0,
            starts.findLastIndex((start) => start <= pixels),
          ),
        ),
    );
  }

  /** @param {number} k @param {number[]} ends */
  function spanOf(k, [first, last]) {
    const { bands } = sides()[k];
    return [bands[first].start, bands[last].start + bands[last].size];
  }

  /** @param {number[]} position */
  function move(position) {
    const [box, at] = [boxTo(position), sides().map((side, k) => side.bandAt(position[k]))];
    if (box) {
      const [[top, bottom], [left, right]] = sides().map(({ starts, size }, k) => [
        starts[box[k][0]],
        starts[box[k][1]] + size,
      ]);
      [cursor.hidden, tip.hidden] = [false, true];
      place(cursor, { left, top, width: right - left, height: bottom - top });
    } else if (at.includes(-1)) hide();
    else point(at);
  }

  /** @param {number[]} position */
  function release(position) {
    if (!pressed) return;
    const [box, at] = [boxTo(position), sides().map((side, k) => side.bandAt(position[k]))];
    const named = at.findIndex((band, k) => band >= 0 && position[1 - k] < sides()[1 - k].starts[0]);
    const cluster = sides()[named]?.clusters.findLast(({ first }) => first <= at[named]);
    pressed = null;
    if (box) zoom.set(box.map((ends, k) => spanOf(k, ends)));
    else if (!at.includes(-1)) open(at);
    else if (cluster)
      zoom.set(zoom.spans().with(named, spanOf(named, [cluster.first, cluster.first + cluster.count - 1])));
  }

  /** @param {number[]} by */
  function step(by) {
    const at = sides().map(({ bands }, k) => Math.max(0, Math.min(bands.length - 1, cell[k] + by[k])));
    announce(point(at).join(". "));
    cursor.scrollIntoView({ block: "nearest" });
  }

  /** @type {Record<string, () => void>} */
  const keys = { Escape: hide, Enter: () => open(cell), "+": zoom.zoomIn, "-": zoom.zoomOut };
  canvas.onpointerdown = (event) => {
    if (event.button) return;
    pressed = [event.offsetY, event.offsetX];
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = ({ offsetY, offsetX }) => move([offsetY, offsetX]);
  canvas.onpointerup = ({ offsetY, offsetX }) => release([offsetY, offsetX]);
  canvas.onpointercancel = () => (pressed = null);
  canvas.onpointerleave = canvas.onblur = hide;
  canvas.onfocus = () => void (canvas.matches(":focus-visible") && step([0, 0]));
  canvas.onkeydown = (event) => {
    if (!(event.key in keys || event.key in STEPS) || event.altKey || event.metaKey || event.ctrlKey) return;
    event.preventDefault();
    if (event.key in keys) keys[event.key]();
    else step(STEPS[event.key]);
  };
  return { marks: [cursor, tip], hide, centre: () => (cursor.hidden ? null : centreOf(cell)) };
}

/** @param {HTMLElement} element @param {Record<string, number>} pixels */
function place(element, pixels) {
  for (const [name, value] of Object.entries(pixels)) element.style.setProperty(name, `${value}px`);
}
