// The runs against time.

import { evenlySpaced, windowFor } from "./numbers.js";
import { equilibriumKeys, Plot } from "./plot.js";
import { runOf, runUpTo } from "./runs.js";

const MOST_DOTS = 150;
const MOST_KEYS = 8;

export function seriesView(model) {
  const single = model.variables.length === 1;
  const plot = new Plot(model.continuous ? "Solutions" : "Time series", "");
  const usual = [0, 1].map((end) => (end ? Math.max : Math.min)(...model.windows.map((ends) => ends[end])));

  function draw(scene, look) {
    const styleOf = (place) => ({
      colour: look.series[place % look.series.length],
      dashes: model.dashes[place % model.dashes.length],
    });
    const keys = model.variables.slice(0, MOST_KEYS).map((text, place) => ({ text, ...styleOf(place) }));
    const window = windowFor(
      usual,
      scene.runs.flatMap((run) => run.rows.flat()),
    );
    const x = { label: model.time, window: [0, scene.horizon], whole: !model.continuous, margin: 0.015 };
    plot.begin(
      look,
      x,
      { label: single ? model.variables[0] : "", window },
      single ? equilibriumKeys(scene.equilibria) : keys,
    );
    if (single) drawEquilibria(scene, look);
    if (model.views.includes("phaseLine")) drawOtherStarts(scene, look, window);
    for (const [index, run] of [...scene.runs.entries()].reverse()) {
      const { times, rows } = runUpTo(run, scene.time);
      for (const place of model.variables.keys()) {
        const points = rows.map((row, at) => [times[at], row[place]]);
        const style = styleOf(place);
        plot.line(
          points,
          index ? { ...style, width: 1.1, opacity: 0.45 } : { ...style, width: model.continuous ? 2.2 : 1.4 },
        );
        if (!index && !model.continuous && scene.horizon <= MOST_DOTS) plot.dots(points, style.colour);
        if (!index && scene.time < scene.horizon) plot.dots(points.slice(-1), style.colour, 0.38);
      }
    }
    if (single) plot.equilibria(scene.equilibria, ([level]) => [scene.horizon * 0.995, level]);
  }

  function drawEquilibria(scene, look) {
    for (const { state, verdict } of scene.equilibria?.points ?? []) {
      plot.line(
        plot.across.map((time) => [time, state[0]]),
        { colour: look.grey, width: 1, dashes: verdict === "stable" ? [] : [5, 4] },
      );
    }
  }

  function drawOtherStarts(scene, look, window) {
    for (const level of evenlySpaced(...window, 10).slice(1)) {
      const run = runOf(
        { ...model, steps: 100 },
        new Map(scene.values).set(model.stateFlags[0], level),
        scene.horizon,
      );
      const { times, rows } = runUpTo(run, scene.time);
      plot.line(
        rows.map((row, at) => [times[at], row[0]]),
        { colour: look.accent, width: 1, opacity: 0.35 },
      );
    }
  }

  return { plot, draw };
}
