// Which part of the heatmap is shown: [start, stop) of each side, by features' places in its order.

import { button, h } from "./dom.js";

const MOVES = [["←", "Move left", 1, -1], ["→", "Move right", 1, 1], ["↑", "Move up", 0, -1], ["↓", "Move down", 0, 1]];

/** `view.named()` is the shape that has names, `view.centre()` the place to zoom at; `view.show` draws. */
export function zoomControls(totals, view) {
  let spans = totals.map((total) => [0, total]);
  const lengths = () => spans.map(([start, stop]) => stop - start);
  const middle = () => spans.map(([start, stop]) => (start + stop) / 2);

  function set(wanted) {
    spans = wanted;
    refresh();
    view.show(spans);
  }

  /** Of these lengths, as near to being centred there as the edges allow. */
  function around(centre, wanted) {
    set(wanted.map((asked, k) => {
      const length = Math.min(Math.ceil(asked), totals[k]);
      const start = Math.max(0, Math.min(totals[k] - length, Math.round(centre[k] - length / 2)));
      return [start, start + length];
    }));
  }

  const toward = (share) => lengths().map((length, k) => Math.min(length, Math.max(length * share, view.named()[k])));
  const zoomIn = () => around(view.centre() ?? middle(), toward(0.5));
  const zoomOut = () => around(middle(), lengths().map((length) => 2 * length));
  const toNames = (centre = view.centre() ?? middle()) => around(centre, toward(0));
  const isWhole = () => lengths().every((length, k) => length === totals[k]);
  const hasNames = () => lengths().every((length, k) => length <= view.named()[k]);
  const controls = [
    ["Zoom in", null, zoomIn, hasNames],
    ["Zoom to names", null, () => toNames(), hasNames],
    ["Zoom out", null, zoomOut, isWhole],
    ["Show all", null, () => set(totals.map((total) => [0, total])), isWhole],
    ...MOVES.map(([text, label, side, way]) => [
      text, label,
      () => around(middle().map((place, k) => place + (k === side) * way * Math.ceil(lengths()[k] / 2)), lengths()),
      () => (way < 0 ? spans[side][0] === 0 : spans[side][1] === totals[side]),
    ]),
  ].map(([text, label, act, isIdle]) => ({ isIdle, element: button(text, () => isIdle() || act(), { "aria-label": label }) }));

  function refresh() {
    for (const { element, isIdle } of controls) element.ariaDisabled = String(isIdle());
  }

  const element = h("div", { class: "actions zoom" }, controls.map((control) => control.element));
  return { element, set, refresh, zoomIn, zoomOut, toNames, spans: () => spans };
}
