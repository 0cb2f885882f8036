// Laying out and painting the heatmap on a canvas.

// ColorBrewer's RdBu (Cynthia Brewer), which colour-blind readers can tell apart.
const RAMP = [[33, 102, 172], [103, 169, 207], [247, 247, 247], [239, 138, 98], [178, 24, 43]];
const FADED = 0.22;
const FONT = "11px system-ui, sans-serif";
const [INK, STRIP, MISSING] = ["#1c2430", "#dfe4ea", [154, 163, 173, 255]];
const [STRIP_SIZE, LEAST_LABELLED, LONGEST_LABEL, LARGEST_CELL] = [16, 10, 170, 28];

const SHADES = Array.from({ length: 255 }, (_, k) => {
  const place = (k / 254) * (RAMP.length - 1);
  const low = Math.min(Math.floor(place), RAMP.length - 2);
  const mixed = RAMP[low].map((from, k) => from + (RAMP[low + 1][k] - from) * (place - low));
  return Uint8ClampedArray.of(...mixed, 255);
});

/** The RGBA of a score, given as a share of the scale from -1 to 1. */
const colour = (share) => SHADES[Math.round(127 * (1 + Math.max(-1, Math.min(1, share))))];

/** Where the scale ends: a few extreme scores must not wash out the rest. */
export function scaleEnd(z) {
  const sizes = Float64Array.from(z.flat().filter((value) => value !== null), Math.abs).sort();
  return Math.max(3, Math.ceil(sizes[Math.floor(0.99 * (sizes.length - 1))]));
}

export function paintScale(canvas) {
  const context = canvas.getContext("2d");
  for (let x = 0; x < canvas.width; x++) {
    context.fillStyle = `rgb(${colour((2 * x) / (canvas.width - 1) - 1).slice(0, 3)})`;
    context.fillRect(x, 0, 1, canvas.height);
  }
}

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
  const height = rows.length <= 80 ? Math.max(240, rows.length * 12.5) : 640;
  const y = axis(rows, offset, height);
  const rowRoom = room(y, Math.min(LONGEST_LABEL, width * 0.3));
  const x = axis(columns, offset, width - offset - rowRoom);
  const columnRoom = room(x, LONGEST_LABEL);
  return { x, y, rowRoom, columnRoom, width, height: Math.ceil(y.end + columnRoom) };
}

export function paint(canvas, { z, q_values }, layout, end, alpha) {
  const { x, y, width, height } = layout;
  const ratio = devicePixelRatio;
  Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.imageSmoothingEnabled = false;
  const cells = onePixelEach(z, q_values, end, alpha);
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
function onePixelEach(z, qValues, end, alpha) {
  const image = new ImageData(z[0].length, z.length);
  z.forEach((row, i) => row.forEach((score, j) => {
    const at = 4 * (i * row.length + j);
    image.data.set(score === null ? MISSING : colour(score / end), at);
    if (score !== null && qValues[i][j] > alpha) image.data[at + 3] = 255 * FADED;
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
    let text = name.slice(0, 60);
    while (text && context.measureText(`${text}…`).width > room - 7.5) text = text.slice(0, -1);
    return `${text}…`;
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
