// The orbit diagram of a one-state map. It is filled in a few columns at a time, so that a drag never waits.

import { element } from "./findings.js";
import { evenlySpaced, readable, windowFor } from "./numbers.js";
import { Plot } from "./plot.js";

const TRANSIENT = 600;
const POINTS_A_ROW = 1.5; // in each column, for each row of pixels
const MOST_POINTS = 20000;
const SLICE_MS = 5;
const LEAST_ZOOM = 1e-9;

/** Calls `visit` with each point of the long run, until it returns false. */
function longRun(model, scene, value, skip, visit) {
  const parameters = scene.parameters.with(model.parameters.indexOf(model.swept), value);
  const { rule } = model.functions;
  const state = [scene.values.get(model.stateFlags[0])];
  for (let step = 0; step < skip; step++) rule(state, parameters, state);
  for (let step = 0; step < MOST_POINTS && Number.isFinite(state[0]); step++) {
    if (!visit(rule(state, parameters, state)[0], step)) return;
  }
}

/** From a few orbits, without those that are on their way to infinity. */
function diagramHeights(model, scene, across) {
  const points = [];
  for (const value of evenlySpaced(...across, 40))
    longRun(model, scene, value, 200, (x, step) => points.push(x) && step < 24);
  const sizes = points
    .filter(Number.isFinite)
    .map(Math.abs)
    .sort((a, b) => a - b);
  const most =
    Math.min(20 * sizes[Math.floor(0.8 * sizes.length)], 1e4 * model.windows[0][1]) || model.windows[0][1];
  return windowFor(
    model.windows[0],
    points.filter((x) => Math.abs(x) <= most),
  );
}

/** The picture for one set of values, one window and one size. */
class DiagramImage {
  constructor(model, scene, plot, depth) {
    Object.assign(this, { model, scene, across: plot.across, up: plot.up, done: 0 });
    this.skip = Math.min(TRANSIENT * Math.sqrt(depth), MOST_POINTS);
    this.ratio = Math.min(devicePixelRatio, 2);
    const [width, height] = [plot.right - plot.left, plot.bottom - plot.top].map((side) =>
      Math.max(1, Math.round(side * this.ratio)),
    );
    this.canvas = element("canvas", { width, height });
    this.pixels = new ImageData(width, height);
    const ink = Object.assign(this.canvas.getContext("2d"), { fillStyle: plot.look.ink }).fillStyle;
    const [red, green, blue] = [1, 3, 5].map((at) => Number.parseInt(ink.slice(at, at + 2), 16));
    new Uint32Array(this.pixels.data.buffer).fill(
      new Uint32Array(Uint8Array.of(red, green, blue, 0).buffer)[0],
    );
  }

  get finished() {
    return this.done >= this.canvas.width;
  }

  fillColumn(column) {
    const { width, height, data } = this.pixels;
    const [[left, right], [low, high]] = [this.across, this.up];
    const counts = new Uint16Array(height);
    let inside = 0;
    longRun(this.model, this.scene, left + ((right - left) * (column + 0.5)) / width, this.skip, (x) => {
      const row = Math.floor(((high - x) / (high - low)) * height);
      if (row >= 0 && row < height) [counts[row], inside] = [counts[row] + 1, inside + 1];
      return inside < POINTS_A_ROW * height;
    });
    for (let row = 0; row < height; row++) {
      // A branch is thickened, or it would be too faint to project.
      const beside = Math.max(counts[row - 1] ?? 0, this.ratio > 1 ? (counts[row + 1] ?? 0) : 0);
      const count = counts[row] + (beside > 20 ? beside : 0);
      data[4 * (row * width + column) + 3] = 255 * (1 - Math.exp(-0.2 * count));
    }
  }

  fillSome() {
    const end = performance.now() + SLICE_MS;
    while (!this.finished && performance.now() < end) this.fillColumn(this.done++);
    this.canvas.getContext("2d").putImageData(this.pixels, 0, 0);
  }
}

export function diagramView(model, app) {
  const button = (text, ariaLabel, onclick) =>
    element("button", { type: "button", ariaLabel, onclick }, text);
  const controls = [
    button("+", "Zoom in", () => zoomBy(0.4)),
    button("−", "Zoom out", () => zoomBy(2.5)),
    button("All", "Zoom to all", () => app.zoomTo(null)),
  ];
  const plot = new Plot(
    "Orbit diagram",
    `click to set ${model.swept}, drag to zoom`,
    element("span", { className: "buttons" }, ...controls),
  );
  let [image, imageKey, heights, heightsKey, box, latest, waiting] = [null, "", null, "", null, null, false];

  function zoomBy(factor) {
    const [value, [low, high]] = [app.values.get(model.swept), app.ends(model.swept)];
    const reach = (factor * (plot.across[1] - plot.across[0])) / 2;
    if (reach >= (high - low) / 2) app.zoomTo(null);
    else if (reach > LEAST_ZOOM * Math.abs(value))
      app.zoomTo([Math.max(low, value - reach), Math.min(high, value + reach), ...plot.up]);
  }

  plot.onDrag(
    (point, from) => {
      box = [from, point];
      draw(...latest);
    },
    (point, from) => {
      const [[left, top], [right, bottom]] = box.map((corner) => plot.pixel(corner));
      const sorted = (place) => [from[place], point[place]].sort((a, b) => a - b);
      box = null;
      if (Math.abs(right - left) < 8)
        app.set(
          model.swept,
          Number(
            readable(
              point[0],
              3 + Math.ceil(Math.log10(1 + Math.abs(point[0]) / (plot.across[1] - plot.across[0]))),
            ),
          ),
        );
      else if (Math.abs(point[0] - from[0]) > LEAST_ZOOM * Math.abs(point[0]))
        app.zoomTo([...sorted(0), ...(Math.abs(bottom - top) < 8 ? plot.up : sorted(1))]);
    },
  );

  function fillLater() {
    if (waiting || image.finished) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      image.fillSome();
      draw(...latest);
    });
  }

  function draw(scene, look) {
    latest = [scene, look];
    const ends = app.ends(model.swept);
    const others = JSON.stringify([...scene.values].filter(([name]) => name !== model.swept));
    if (heightsKey !== `${others} ${ends}`)
      [heights, heightsKey] = [diagramHeights(model, scene, ends), `${others} ${ends}`];
    const [across, up] = app.zoom ? [app.zoom.slice(0, 2), app.zoom.slice(2)] : [ends, heights];
    plot.begin(
      look,
      { label: model.swept, window: across, margin: 0 },
      { label: `${model.variables[0]} in the long run`, window: up, margin: app.zoom ? 0 : 0.03 },
    );
    const frame = [plot.left, plot.top, plot.right - plot.left, plot.bottom - plot.top];
    const key = [others, across, up, frame, look.ink, devicePixelRatio].join(" ");
    if (key !== imageKey)
      [image, imageKey] = [
        new DiagramImage(model, scene, plot, (ends[1] - ends[0]) / (across[1] - across[0])),
        key,
      ];
    plot.context.drawImage(image.canvas, ...frame);
    plot.canvas.ariaBusy = String(!image.finished);
    const value = scene.values.get(model.swept);
    plot.line(
      plot.up.map((y) => [value, y]),
      { colour: look.vermilion, width: 1.6 },
    );
    if (box) {
      const [[a, b], [c, d]] = box;
      plot.line(
        [
          [a, b],
          [c, b],
          [c, d],
          [a, d],
          [a, b],
        ],
        { colour: look.accent, width: 1.2, dashes: [4, 3] },
      );
    }
    fillLater();
  }

  return { plot, draw };
}
