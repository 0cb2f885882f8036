// Laying out and painting the heatmap on a canvas.

import { distinct } from "../labels.js";
import { mixed } from "./scales.js";

const FONT = "11px system-ui, sans-serif";
const [INK, STRIP] = ["#1c2430", "#dfe4ea"];
const [STRIP_SIZE, LEAST_LABELLED, LONGEST_LABEL, LARGEST_CELL, LETTER] = [16, 10, 210, 28, 5.8];
const MOST_NAMED_ROWS = 80;
// A saved figure of 180 mm names as many.
const MOST_NAMED_COLUMNS = 50;

/** @typedef {ReturnType<typeof colouring>} Colours */
/** @typedef {ReturnType<typeof axis>} Axis */
/** @typedef {ReturnType<typeof layOut>} Layout */

/** @param {HTMLCanvasElement | OffscreenCanvas} canvas */
const contextOf = (canvas) => /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));

/** How scores look: as shares of the scale from -1 to 1, each has its RGBA. @param {Api["Heatmap"]} heatmap */
export function colouring({ palette, scale_end }) {
  const shades = Array.from({ length: 255 }, (_, k) =>
    Uint8ClampedArray.of(...mixed(palette.scores, k / 254, palette.score_stops), 255),
  );
  return {
    end: scale_end,
    faded: palette.faded,
    missing: [...mixed([palette.missing, palette.missing], 0), 255],
    of: (/** @type {number} */ share) => shades[Math.round(127 * (1 + Math.max(-1, Math.min(1, share))))],
  };
}

/** @param {HTMLCanvasElement} canvas @param {Colours} colours @param {number} least */
export function paintScale(canvas, colours, least) {
  const context = contextOf(canvas);
  for (let x = 0; x < canvas.width; x++) {
    context.fillStyle = `rgb(${colours.of(least + ((1 - least) * x) / (canvas.width - 1)).slice(0, 3)})`;
    context.fillRect(x, 0, 1, canvas.height);
  }
}

/** As many rows and columns as can be named at this width. @param {number} width */
export const namedShape = (width) => [
  MOST_NAMED_ROWS / 2,
  Math.min(
    MOST_NAMED_COLUMNS,
    Math.floor((width - STRIP_SIZE - Math.min(LONGEST_LABEL, width * 0.3) - 12) / (LEAST_LABELLED + 3)),
  ),
];

/**
 * Where each band starts, when `length` is shared out with a gap between clusters.
 * @param {Api["Band"][]} bands @param {number} offset @param {number} length
 */
function axis(bands, offset, length) {
  const nGaps = new Set(bands.map((band) => band.cluster)).size - 1;
  const gap = Math.min(3, length / 10 / Math.max(nGaps, 1));
  const size = Math.min(LARGEST_CELL, (length - gap * nGaps) / bands.length);
  /** @type {{cluster: number, first: number, count: number, start: number, length: number}[]} */
  const clusters = [];
  const starts = bands.map(({ cluster }, k) => {
    if (cluster !== clusters.at(-1)?.cluster) {
      clusters.push({ cluster, first: k, count: 0, length: 0, start: offset + k * size + clusters.length * gap });
    }
    const own = clusters[clusters.length - 1];
    own.length = size * ++own.count;
    return offset + k * size + (clusters.length - 1) * gap;
  });
  const labelled = size >= LEAST_LABELLED && bands.every((band) => band.size === 1);
  const bandAt = (/** @type {number} */ position) =>
    starts.findIndex((s) => position >= s && position < s + size + gap);
  return { bands, starts, size, clusters, labelled, bandAt, end: starts[starts.length - 1] + size };
}

/** @param {HTMLCanvasElement} canvas @param {Api["Heatmap"]} heatmap @param {number} width */
export function layOut(canvas, { rows, columns }, width) {
  const context = contextOf(canvas);
  context.font = FONT;
  /** @param {Axis} side @param {number} most */
  const room = (side, most) =>
    side.labelled ? 8 + Math.min(most, Math.max(...side.bands.map((b) => context.measureText(b.names[0]).width))) : 0;
  const offset = STRIP_SIZE + 3;
  const height = rows.length <= MOST_NAMED_ROWS ? Math.max(240, rows.length * 12.5) : 640;
  const y = axis(rows, offset, height);
  const rowRoom = room(y, Math.min(LONGEST_LABEL, width * 0.3));
  const x = axis(columns, offset, width - offset - rowRoom);
  const columnRoom = room(x, LONGEST_LABEL);
  return { x, y, rowRoom, columnRoom, width, height: Math.ceil(y.end + columnRoom) };
}

/**
 * @param {HTMLCanvasElement} canvas @param {Api["Heatmap"]} heatmap @param {Layout} layout @param {Colours} colours
 * @param {number} alpha
 */
export function paint(canvas, { z, q_values }, layout, colours, alpha) {
  const { x, y, width, height } = layout;
  const ratio = devicePixelRatio;
  Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const context = contextOf(canvas);
  context.scale(ratio, ratio);
  context.imageSmoothingEnabled = false;
  const cells = onePixelEach(z, q_values, colours, alpha);
  for (const down of y.clusters) {
    for (const across of x.clusters) {
      context.drawImage(
        cells,
        across.first,
        down.first,
        across.count,
        down.count,
        across.start,
        down.start,
        across.length,
        down.length,
      );
    }
  }
  Object.assign(context, { font: FONT, textBaseline: "middle" });
  paintClusters(context, layout);
  paintNames(context, layout);
}

/**
 * An image to stretch: a rectangle for each cell is too slow for a slider.
 * @param {(number | null)[][]} z @param {(number | null)[][]} qValues @param {Colours} colours @param {number} alpha
 */
function onePixelEach(z, qValues, colours, alpha) {
  const image = new ImageData(z[0].length, z.length);
  z.forEach((row, i) =>
    row.forEach((score, j) => {
      const at = 4 * (i * row.length + j);
      image.data.set(score === null ? colours.missing : colours.of(score / colours.end), at);
      if (score !== null && (qValues[i][j] ?? 1) > alpha) image.data[at + 3] = 255 * colours.faded;
    }),
  );
  const canvas = new OffscreenCanvas(image.width, image.height);
  contextOf(canvas).putImageData(image, 0, 0);
  return canvas;
}

/** @param {CanvasRenderingContext2D} context @param {Layout} layout */
function paintClusters(context, { x, y }) {
  context.textAlign = "center";
  const strip = (/** @type {number[]} */ ...[cluster, left, top, wide, tall]) => {
    context.fillStyle = STRIP;
    context.fillRect(left, top, wide, tall);
    context.fillStyle = INK;
    const fits = tall >= LEAST_LABELLED && wide >= context.measureText(`${cluster}`).width;
    if (fits) context.fillText(`${cluster}`, left + wide / 2, top + tall / 2 + 0.5);
  };
  for (const { cluster, start, length } of x.clusters) strip(cluster, start, 0, length, STRIP_SIZE);
  for (const { cluster, start, length } of y.clusters) strip(cluster, 0, start, STRIP_SIZE, length);
}

/** @param {CanvasRenderingContext2D} context @param {Layout} layout */
function paintNames(context, { x, y, rowRoom, columnRoom }) {
  /** One that is still too wide is squeezed. @param {Axis} side @param {number} room @param {number} from */
  function write({ labelled, bands, starts, size }, room, from) {
    const names = labelled ? bands.map((band) => band.names[0]) : [];
    const allFit = names.every((name) => context.measureText(name).width <= room - 7.5);
    (allFit ? names : distinct(names, Math.floor(room / LETTER))).forEach((name, k) =>
      context.fillText(name, from, starts[k] + size / 2, room - 7),
    );
  }
  context.textAlign = "left";
  write(y, rowRoom, x.end + 6);
  context.rotate(-Math.PI / 2);
  context.textAlign = "right";
  write(x, columnRoom, -y.end - 6);
}
