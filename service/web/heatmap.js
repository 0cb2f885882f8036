// The clustered heatmap, which names the cell under the pointer or the arrow keys.

import { announce, card, fill, h } from "./dom.js";
import { listed, percent, probability, signed } from "./format.js";
import { layOut, paint, paintScale, scaleEnd } from "./heatmap-drawing.js";

const STEPS = {
  ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1],
  PageUp: [-10, 0], PageDown: [10, 0], Home: [0, -Infinity], End: [0, Infinity],
};

export function heatmapCard(data, summary, signal) {
  const { rows, columns, z, q_values } = data;
  const pooled = rows.length < summary.n_rows || columns.length < summary.n_columns;
  const end = scaleEnd(z);
  const canvas = h("canvas", {
    tabindex: 0, role: "application", "aria-label": "Heatmap of scores. Arrow keys move between cells.",
  });
  const cursor = h("div", { class: "cursor", hidden: true });
  const tip = h("div", { class: "tip", role: "tooltip", hidden: true });
  const frame = h("div", { class: "heatmap" }, canvas, cursor, tip);
  const scale = h("canvas", { width: 120, height: 10, "aria-hidden": "true" });
  let [layout, alpha, cell] = [null, summary.alpha, [0, 0]];

  const draw = () => layout && paint(canvas, data, layout, end, alpha);
  const hide = () => (cursor.hidden = tip.hidden = true);

  function describe(i, j) {
    const name = (band) => listed(band.names, band.size);
    const [score, q] = [z[i][j], q_values[i][j]];
    const single = rows[i].size * columns[j].size === 1;
    const verdict = single
      ? (q <= alpha ? "A discovery" : "Not a discovery")
      : (q <= alpha ? "Holds a discovery" : "Holds no discovery");
    const figures = single
      ? `z = ${signed(score)}, q = ${probability(q)}`
      : `mean z = ${signed(score)}, least q = ${probability(q)}`;
    return [
      name(rows[i]), name(columns[j]),
      ...(score === null ? ["No score"] : [figures, `${verdict} at ${percent(alpha)}`]),
      `Clusters ${rows[i].cluster} × ${columns[j].cluster}`,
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

  function followPointer({ offsetX, offsetY }) {
    const [i, j] = [layout.y.bandAt(offsetY), layout.x.bandAt(offsetX)];
    if (i < 0 || j < 0) hide();
    else point(i, j);
  }

  function step([down, right]) {
    const within = (k, bands) => Math.max(0, Math.min(bands.length - 1, k));
    announce(point(within(cell[0] + down, rows), within(cell[1] + right, columns)).join(". "));
    cursor.scrollIntoView({ block: "nearest" });
  }

  canvas.addEventListener("pointermove", followPointer);
  canvas.addEventListener("click", followPointer);
  canvas.addEventListener("pointerleave", hide);
  canvas.addEventListener("blur", hide);
  canvas.addEventListener("focus", () => canvas.matches(":focus-visible") && step([0, 0]));
  canvas.addEventListener("keydown", (event) => {
    if (event.key === "Escape") hide();
    if (!STEPS[event.key] || event.altKey || event.metaKey) return;
    event.preventDefault();
    step(STEPS[event.key]);
  });

  // Drawing changes the frame's height, which an observer may not do in its own turn.
  const resizing = new ResizeObserver(() => requestAnimationFrame(() => {
    if (!frame.clientWidth || frame.clientWidth === layout?.width) return;
    layout = layOut(canvas, data, frame.clientWidth);
    hide();
    draw();
  }));
  resizing.observe(frame);
  signal.addEventListener("abort", () => resizing.disconnect());
  paintScale(scale);

  const caption =
    "Microbes (rows) and metabolites, by cluster. " +
    (pooled
      ? "A cell is the mean of several pairs, and is faded unless one of them is a discovery. "
      : "All but discoveries are faded. ") +
    (z.some((row) => row.includes(null)) ? "Grey has no score. " : "") +
    "Point at a cell, or use the arrow keys.";
  return {
    element: card("Heatmap",
      h("div", { class: "spread caption" },
        h("p", { class: "hint" }, caption),
        h("small", { class: "scale" }, `z ≤ −${end}`, scale, `≥ ${end}`)),
      frame),
    setLevel(level) {
      alpha = level.alpha;
      hide();
      draw();
    },
  };
}

function place(element, pixels) {
  for (const [name, value] of Object.entries(pixels)) element.style[name] = `${value}px`;
}
