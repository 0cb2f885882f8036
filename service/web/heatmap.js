// The clustered heatmap. It names the cell under the pointer or the arrow keys, zooms, and opens pairs.

import { announce, card, fill, h, onWidth } from "./dom.js";
import { listed, percent, probability, signed } from "./format.js";
import { colouring, layOut, namedShape, paint, paintScale } from "./heatmap-drawing.js";
import { zoomControls } from "./heatmap-zoom.js";
import { errorBox } from "./notices.js";

const STEPS = {
  ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1],
  PageUp: [-10, 0], PageDown: [10, 0], Home: [0, -Infinity], End: [0, Infinity],
};
const LEAST_DRAG_PIXELS = 8;

export function heatmapCard(result, signal) {
  const { summary, heatmap: whole } = result;
  const colours = colouring(whole);
  const canvas = h("canvas", {
    tabindex: 0, role: "application",
    "aria-label": "Heatmap of scores. Arrow keys move between cells, Enter opens one, and plus and minus zoom.",
  });
  const cursor = h("div", { class: "cursor", hidden: true });
  const tip = h("div", { class: "tip", role: "tooltip", hidden: true });
  const frame = h("div", { class: "heatmap" }, canvas, cursor, tip);
  const scale = h("canvas", { width: 120, height: 10, "aria-hidden": "true" });
  const caption = h("p", { class: "hint" });
  const errors = errorBox();
  let [data, layout, cell, pressed, loading] = [whole, null, [0, 0], null, new AbortController()];
  const bandsOf = ([i, j]) => [data.rows[i], data.columns[j]];
  const centreOf = (at) => bandsOf(at).map(({ start, size }) => start + size / 2);
  const zoom = zoomControls([summary.n_rows, summary.n_columns], {
    named: () => namedShape(frame.clientWidth),
    centre: () => (cursor.hidden ? null : centreOf(cell)),
    async show([[row_start, row_stop], [column_start, column_stop]]) {
      loading.abort();
      loading = new AbortController();
      errors.clear();
      frame.ariaBusy = "true";
      try {
        data = await result.get("heatmap", { row_start, row_stop, column_start, column_stop }, loading.signal);
      } catch (error) {
        return errors.show(error);
      }
      [cell, frame.ariaBusy] = [[0, 0], null];
      arrange();
    },
  });

  const hide = () => (cursor.hidden = tip.hidden = true);
  const draw = () => (hide(), layout && paint(canvas, data, layout, colours, result.alpha));

  function arrange() {
    const pooled = [...data.rows, ...data.columns].some((band) => band.size > 1);
    caption.textContent = `${result.title("row", 2)} (rows) and ${summary.labels.columns}, by cluster. ` +
      (pooled
        ? "A cell is the mean of several pairs, and is faded unless one is a discovery. Choose a cell to see their names"
        : "All but discoveries are faded. Choose a cell to open its pair") +
      ", or a cluster’s number or a dragged box to zoom." + (data.z.some((row) => row.includes(null)) ? " Grey has no score." : "");
    if (!frame.clientWidth) return;
    layout = layOut(canvas, data, frame.clientWidth);
    zoom.refresh();
    draw();
  }

  function describe(i, j) {
    const [bands, score, q] = [bandsOf([i, j]), data.z[i][j], data.q_values[i][j]];
    const single = bands.every((band) => band.size === 1);
    const verdict = single
      ? (q <= result.alpha ? "A discovery" : "Not a discovery")
      : (q <= result.alpha ? "Holds a discovery" : "Holds no discovery");
    const figures = single
      ? `${result.score} = ${signed(score)}, q = ${probability(q)}`
      : `mean ${result.score} = ${signed(score)}, least q = ${probability(q)}`;
    return [
      ...bands.map((band) => listed(band.names, band.size)),
      ...(score === null ? ["No score"] : [figures, `${verdict} at ${percent(result.alpha)}`]),
      `Clusters ${bands[0].cluster} × ${bands[1].cluster}`,
    ];
  }

  function point(i, j) {
    cell = [i, j];
    const { x, y, width } = layout;
    const [left, top] = [x.starts[j], y.starts[i]];
    const lines = describe(i, j);
    fill(tip, lines.map((line, k) => h(k < 2 ? "strong" : "span", {}, line)));
    cursor.hidden = tip.hidden = false;
    place(cursor, { left, top, width: x.size, height: y.size });
    const beside = left + x.size + 10;
    place(tip, {
      left: beside + tip.offsetWidth <= width ? beside : Math.max(0, left - tip.offsetWidth - 10),
      top: top > tip.offsetHeight ? top - tip.offsetHeight - 4 : top + y.size + 8,
    });
    return lines;
  }

  function open(at) {
    const [row, column] = bandsOf(at);
    if (row.size * column.size > 1) zoom.toNames(centreOf(at));
    else if (data.z[at[0]][at[1]] !== null) location.hash = result.link("pair", { row: row.ids[0], column: column.ids[0] });
  }

  const spanOf = (bands, first, last) => [bands[first].start, bands[last].start + bands[last].size];
  const isDrag = ({ offsetX, offsetY }) => pressed && Math.hypot(offsetX - pressed[1], offsetY - pressed[0]) > LEAST_DRAG_PIXELS;

  /** The first and last band of each side in the box that is being dragged. */
  const boxTo = ({ offsetX, offsetY }) => [layout.y, layout.x].map((side, k) =>
    [pressed[k], k ? offsetX : offsetY].sort((a, b) => a - b)
      .map((position) => Math.max(0, side.starts.findLastIndex((start) => start <= position))));

  function follow(event) {
    const [i, j] = [layout.y.bandAt(event.offsetY), layout.x.bandAt(event.offsetX)];
    if (isDrag(event)) {
      const [[top, bottom], [left, right]] = boxTo(event).map((ends, k) => {
        const side = k ? layout.x : layout.y;
        return [side.starts[ends[0]], side.starts[ends[1]] + side.size];
      });
      [cursor.hidden, tip.hidden] = [false, true];
      place(cursor, { left, top, width: right - left, height: bottom - top });
    } else if (i < 0 || j < 0) hide();
    else point(i, j);
  }

  function release(event) {
    if (!pressed) return;
    const [sides, positions] = [[layout.y, layout.x], [event.offsetY, event.offsetX]];
    const at = sides.map((side, k) => side.bandAt(positions[k]));
    const named = at.findIndex((band, k) => band >= 0 && positions[1 - k] < sides[1 - k].starts[0]);
    if (isDrag(event)) zoom.set(boxTo(event).map((ends, k) => spanOf(sides[k].bands, ...ends)));
    else if (at.every((band) => band >= 0)) open(at);
    else if (named >= 0) {
      const { bands, clusters } = sides[named];
      const { first, count } = clusters.find(({ cluster }) => cluster === bands[at[named]].cluster);
      zoom.set(zoom.spans().map((span, k) => (k === named ? spanOf(bands, first, first + count - 1) : span)));
    }
    pressed = null;
  }

  function step([down, right]) {
    const within = (k, bands) => Math.max(0, Math.min(bands.length - 1, k));
    announce(point(within(cell[0] + down, data.rows), within(cell[1] + right, data.columns)).join(". "));
    cursor.scrollIntoView({ block: "nearest" });
  }

  const keys = { Escape: hide, Enter: () => open(cell), "+": zoom.zoomIn, "-": zoom.zoomOut };
  const listeners = {
    pointerdown(event) {
      if (event.button || !layout) return;
      pressed = [event.offsetY, event.offsetX];
      canvas.setPointerCapture(event.pointerId);
    },
    pointermove: (event) => layout && follow(event),
    pointerup: release,
    pointercancel: () => (pressed = null),
    pointerleave: hide,
    blur: hide,
    focus: () => layout && canvas.matches(":focus-visible") && step([0, 0]),
    keydown(event) {
      if (!(event.key in keys || event.key in STEPS) || event.altKey || event.metaKey || event.ctrlKey) return;
      event.preventDefault();
      if (event.key in keys) keys[event.key]();
      else step(STEPS[event.key]);
    },
  };
  for (const [name, listener] of Object.entries(listeners)) canvas.addEventListener(name, listener);
  onWidth(frame, signal, arrange);
  signal.addEventListener("abort", () => loading.abort());
  const { isSigned } = result;
  paintScale(scale, colours, isSigned ? -1 : 0);
  return {
    element: card("Heatmap",
      h("div", { class: "caption" }, caption),
      h("div", { class: "spread caption" }, zoom.element,
        h("small", { class: "scale" }, isSigned ? `z ≤ −${colours.end}` : "0", scale, `≥ ${colours.end}`)),
      errors.element, frame),
    setLevel: draw,
  };
}

function place(element, pixels) {
  for (const [name, value] of Object.entries(pixels)) element.style[name] = `${value}px`;
}
