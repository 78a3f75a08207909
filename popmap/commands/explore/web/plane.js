// The phase plane of two states: nullclines, the direction of motion, and orbits.

import { stateWindow } from "./line.js";
import { evenlySpaced } from "./numbers.js";
import { equilibriumKeys, Plot } from "./plot.js";
import { inDomain, runOf, runUpTo } from "./runs.js";

const CELLS = 64;
const MOST_KEPT = 8;

/** Where a function is 0 between two points, or null if its sign changes only across a pole or a jump. */
function crossing(height, [from, before], [to, after]) {
  if (before > 0 === after > 0 || Number.isNaN(before + after)) return null;
  let [a, b, value] = [from, to, 0];
  for (let count = 0; count < 7; count++) {
    const middle = [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
    value = height(middle);
    if (value > 0 === before > 0) a = middle;
    else b = middle;
  }
  return Math.abs(value) < Math.max(Math.abs(before), Math.abs(after)) / 4 ? a : null;
}

/** By marching squares: segments, with a break after each. */
function zeroCurve(height, across, up) {
  const grid = evenlySpaced(...up, CELLS).map((y) =>
    evenlySpaced(...across, CELLS).map((x) => [[x, y], height([x, y])]),
  );
  const points = [];
  for (let row = 1; row < CELLS; row++) {
    for (let column = 1; column < CELLS; column++) {
      const corners = [
        grid[row - 1][column - 1],
        grid[row - 1][column],
        grid[row][column],
        grid[row][column - 1],
      ];
      const ends = corners
        .map((corner, side) => crossing(height, corner, corners[(side + 1) % 4]))
        .filter(Boolean);
      for (let end = 1; end < ends.length; end += 2) points.push(ends[end - 1], ends[end], [Number.NaN, 0]);
    }
  }
  return points;
}

export function planeView(model, app) {
  const plot = new Plot("Phase plane", "click to start an orbit");
  let [windows, kept, latest] = [model.windows, [], null];
  plot.canvas.addEventListener("pointerdown", () => {
    latest = model.stateFlags.map((name) => app.values.get(name));
  });
  plot.onDrag(
    (point) => {
      if (latest) [kept, latest] = [[...kept, latest].slice(-MOST_KEPT), null];
      app.drag(model.stateFlags, point);
    },
    () => app.redraw(),
  );

  function drawOrbit(run, scene, colour, opacity) {
    const { rows } = runUpTo(run, scene.time);
    plot.line(rows, {
      colour,
      opacity: model.continuous ? opacity : 0.25 * opacity,
      width: model.continuous ? 1.8 : 1,
    });
    if (!model.continuous) plot.dots(rows, colour, 0.17);
    if (scene.time < scene.horizon) plot.dots(rows.slice(-1), colour, 0.38);
  }

  function draw(scene, look) {
    if (!plot.dragged) windows = [0, 1].map((place) => stateWindow(model, scene, place));
    const out = [];
    const change = (point) => model.functions.local(point, scene.parameters, out);
    const styles = [
      { colour: look.accent, width: 2 },
      { colour: look.green, width: 3 },
    ];
    const keys = model.variables.map((name, place) => ({ text: `${name} steady`, ...styles[place] }));
    const [x, y] = model.variables.map((label, place) => ({ label, window: windows[place] }));
    plot.begin(look, x, y, [...keys, ...equilibriumKeys(scene.equilibria)]);
    for (const across of evenlySpaced(...windows[0], 15).slice(1, -1)) {
      for (const up of evenlySpaced(...windows[1], 13).slice(1, -1)) {
        if (inDomain(model, [across, up], scene.parameters))
          plot.arrow([across, up], change([across, up]), look.grey, 0.3);
      }
    }
    for (const place of [1, 0])
      plot.line(
        zeroCurve((point) => change(point)[place], plot.across, plot.up),
        styles[place],
      );
    for (const start of kept) {
      const values = new Map([
        ...scene.values,
        ...model.stateFlags.map((name, place) => [name, start[place]]),
      ]);
      drawOrbit(runOf(model, values, scene.horizon, scene.seed), scene, look.purple, 0.7);
    }
    drawOrbit(scene.runs[0], scene, look.vermilion, 1);
    plot.equilibria(scene.equilibria, (state) => state);
    plot.handle(scene.runs[0].rows[0]);
  }

  function reset() {
    kept = [];
  }

  return { plot, draw, reset };
}
