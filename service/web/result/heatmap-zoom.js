// Which part of the heatmap is shown: [start, stop) of each side, by features' places in its order.

import { address } from "../address.js";
import { button, h } from "../dom.js";

const NAMES = ["rows", "columns"];
/** Zooming goes on past the named shape, since a narrow figure names fewer than the screen does. */
const SMALLEST = [8, 8];
const MOVES = /** @type {const} */ ([
  ["←", "Move left", 1, -1],
  ["→", "Move right", 1, 1],
  ["↑", "Move up", 0, -1],
  ["↓", "Move down", 0, 1],
]);

/**
 * The address has the zoom, as `rows=1-40`. `view.named()` is the shape that has names, and `view.centre()` the place
 * to zoom at.
 * @param {number[]} totals @param {{named: () => number[], centre: () => number[] | null}} view
 */
export function zoomControls(totals, view) {
  const spans = () =>
    totals.map((total, k) => {
      const [first, last] = /^([1-9]\d*)-(\d+)$/
        .exec(address.get(NAMES[k]) ?? "")
        ?.slice(1)
        .map(Number) ?? [1, total];
      return first <= Math.min(last, total) ? [first - 1, Math.min(last, total)] : [0, total];
    });
  const lengths = () => spans().map(([start, stop]) => stop - start);
  const middle = () => spans().map(([start, stop]) => (start + stop) / 2);

  /** @param {number[][]} wanted */
  const set = (wanted) =>
    address.set(
      Object.fromEntries(
        wanted.map(([start, stop], k) => [NAMES[k], stop - start === totals[k] ? null : `${start + 1}-${stop}`]),
      ),
    );

  /**
   * Of these lengths, as near to being centred there as the edges allow.
   * @param {number[]} centre @param {number[]} wanted
   */
  function around(centre, wanted) {
    set(
      wanted.map((asked, k) => {
        const length = Math.min(Math.ceil(asked), totals[k]);
        const start = Math.max(0, Math.min(totals[k] - length, Math.round(centre[k] - length / 2)));
        return [start, start + length];
      }),
    );
  }

  const toward = (/** @type {number} */ share, least = view.named()) =>
    lengths().map((length, k) => Math.min(length, Math.max(length * share, least[k])));
  const zoomIn = () => around(view.centre() ?? middle(), toward(0.5, hasNames() ? SMALLEST : view.named()));
  const zoomOut = () =>
    around(
      middle(),
      lengths().map((length) => 2 * length),
    );
  const toNames = (centre = view.centre() ?? middle()) => around(centre, toward(0));
  const isWhole = () => lengths().every((length, k) => length === totals[k]);
  const isWithin = (/** @type {number[]} */ shape) => lengths().every((length, k) => length <= shape[k]);
  const hasNames = () => isWithin(view.named());
  /** @param {string} text @param {() => void} act @param {() => boolean} isIdle @param {string} [label] */
  const control = (text, act, isIdle, label) => ({
    isIdle,
    element: button(text, () => void (isIdle() || act()), { "aria-label": label }),
  });
  const controls = [
    control("Zoom in", zoomIn, () => isWithin(SMALLEST)),
    control("Zoom to names", () => toNames(), hasNames),
    control("Zoom out", zoomOut, isWhole),
    control("Show all", () => set(totals.map((total) => [0, total])), isWhole),
    ...MOVES.map(([text, label, side, way]) =>
      control(
        text,
        () =>
          around(
            middle().map((place, k) => place + (k === side ? way * Math.ceil(lengths()[k] / 2) : 0)),
            lengths(),
          ),
        () => (way < 0 ? spans()[side][0] === 0 : spans()[side][1] === totals[side]),
        label,
      ),
    ),
  ];

  function refresh() {
    for (const { element, isIdle } of controls) element.ariaDisabled = String(isIdle());
  }

  const element = h(
    "div",
    { class: "actions zoom" },
    controls.map((own) => own.element),
  );
  return { element, set, refresh, zoomIn, zoomOut, toNames, spans, isWhole };
}
