// Laying out and painting the heatmap on a canvas.

import { mixed } from "./scales.js";

const FONT = "11px system-ui, sans-serif";
const [INK, STRIP] = ["#1c2430", "#dfe4ea"];
const [STRIP_SIZE, LEAST_LABELLED, LONGEST_LABEL, LARGEST_CELL] = [16, 10, 210, 28];
const MOST_NAMED_ROWS = 80;

/** How scores look: as shares of the scale from -1 to 1, each has its RGBA. */
export function colouring({ palette, scale_end }) {
  const shades = Array.from({ length: 255 }, (_, k) =>
    Uint8ClampedArray.of(...mixed(palette.scores, k / 254, palette.score_stops), 255));
  return {
    end: scale_end,
    faded: palette.faded,
    missing: [...mixed([palette.missing, palette.missing], 0), 255],
    of: (share) => shades[Math.round(127 * (1 + Math.max(-1, Math.min(1, share))))],
  };
}

export function paintScale(canvas, colours, least) {
  const context = canvas.getContext("2d");
  for (let x = 0; x < canvas.width; x++) {
    context.fillStyle = `rgb(${colours.of(least + ((1 - least) * x) / (canvas.width - 1)).slice(0, 3)})`;
    context.fillRect(x, 0, 1, canvas.height);
  }
}

/** As many rows and columns as can be named at this width. */
export const namedShape = (width) =>
  [MOST_NAMED_ROWS / 2, Math.floor((width - STRIP_SIZE - Math.min(LONGEST_LABEL, width * 0.3) - 12) / (LEAST_LABELLED + 3))];

/** Where each band starts, when `length` is shared out with a gap between clusters. */
function axis(bands, offset, length) {
  const nGaps = new Set(bands.map((band) => band.cluster)).size - 1;
  const gap = Math.min(3, length / 10 / Math.max(nGaps, 1));
  const size = Math.min(LARGEST_CELL, (length - gap * nGaps) / bands.length);
  const clusters = [];
  const starts = bands.map(({ cluster }, k) => {
    if (cluster !== clusters.at(-1)?.cluster) {
      clusters.push({ cluster, first: k, count: 0, start: offset + k * size + clusters.length * gap });
    }
    clusters.at(-1).length = size * ++clusters.at(-1).count;
    return offset + k * size + (clusters.length - 1) * gap;
  });
  const labelled = size >= LEAST_LABELLED && bands.every((band) => band.size === 1);
  const bandAt = (position) => starts.findIndex((s) => position >= s && position < s + size + gap);
  return { bands, starts, size, clusters, labelled, bandAt, end: starts.at(-1) + size };
}

export function layOut(canvas, { rows, columns }, width) {
  const context = canvas.getContext("2d");
  context.font = FONT;
  const room = (side, most) => side.labelled
    ? 8 + Math.min(most, Math.max(...side.bands.map((b) => context.measureText(b.names[0]).width)))
    : 0;
  const offset = STRIP_SIZE + 3;
  const height = rows.length <= MOST_NAMED_ROWS ? Math.max(240, rows.length * 12.5) : 640;
  const y = axis(rows, offset, height);
  const rowRoom = room(y, Math.min(LONGEST_LABEL, width * 0.3));
  const x = axis(columns, offset, width - offset - rowRoom);
  const columnRoom = room(x, LONGEST_LABEL);
  return { x, y, rowRoom, columnRoom, width, height: Math.ceil(y.end + columnRoom) };
}

export function paint(canvas, { z, q_values }, layout, colours, alpha) {
  const { x, y, width, height } = layout;
  const ratio = devicePixelRatio;
  Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.imageSmoothingEnabled = false;
  const cells = onePixelEach(z, q_values, colours, alpha);
  for (const down of y.clusters) {
    for (const across of x.clusters) {
      context.drawImage(cells, across.first, down.first, across.count, down.count,
        across.start, down.start, across.length, down.length);
    }
  }
  Object.assign(context, { font: FONT, textBaseline: "middle" });
  paintClusters(context, layout);
  paintNames(context, layout);
}

/** An image to stretch: a rectangle for each cell is too slow for a slider. */
function onePixelEach(z, qValues, colours, alpha) {
  const image = new ImageData(z[0].length, z.length);
  z.forEach((row, i) => row.forEach((score, j) => {
    const at = 4 * (i * row.length + j);
    image.data.set(score === null ? colours.missing : colours.of(score / colours.end), at);
    if (score !== null && qValues[i][j] > alpha) image.data[at + 3] = 255 * colours.faded;
  }));
  const canvas = new OffscreenCanvas(image.width, image.height);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function paintClusters(context, { x, y }) {
  context.textAlign = "center";
  const strip = (cluster, left, top, wide, tall) => {
    context.fillStyle = STRIP;
    context.fillRect(left, top, wide, tall);
    context.fillStyle = INK;
    const fits = tall >= LEAST_LABELLED && wide >= context.measureText(cluster).width;
    if (fits) context.fillText(cluster, left + wide / 2, top + tall / 2 + 0.5);
  };
  for (const { cluster, start, length } of x.clusters) strip(cluster, start, 0, length, STRIP_SIZE);
  for (const { cluster, start, length } of y.clusters) strip(cluster, 0, start, STRIP_SIZE, length);
}

function paintNames(context, { x, y, rowRoom, columnRoom }) {
  const fitted = (name, room) => {
    if (context.measureText(name).width <= room - 7.5) return name;
    // Cut in the middle, since related names tend to differ at one end.
    const cut = (n) => `${name.slice(0, n - Math.floor(n / 3))}…${name.slice(name.length - Math.floor(n / 3))}`;
    let length = Math.min(name.length, 60);
    while (length && context.measureText(cut(length)).width > room - 7.5) length--;
    return cut(length);
  };
  context.textAlign = "left";
  if (y.labelled) {
    y.bands.forEach(({ names }, i) =>
      context.fillText(fitted(names[0], rowRoom), x.end + 6, y.starts[i] + y.size / 2));
  }
  if (!x.labelled) return;
  context.rotate(-Math.PI / 2);
  context.textAlign = "right";
  x.bands.forEach(({ names }, j) =>
    context.fillText(fitted(names[0], columnRoom), -y.end - 6, x.starts[j] + x.size / 2));
}
