// The views of one state: a map's cobweb, and a flow's phase line.

import { element } from "./findings.js";
import { evenlySpaced, windowFor } from "./numbers.js";
import { equilibriumKeys, Plot } from "./plot.js";
import { inDomain, runUpTo } from "./runs.js";

const MOST_COBWEB_STEPS = 400;
const RUNAWAY = 30; // times the usual window

/** The stretch of one state to show: its equilibria and its run, short of any that run far away. */
export function stateWindow(model, scene, place) {
  const usual = model.windows[place];
  const resting = scene.equilibria.points.map(({ state }) => 1.1 * state[place]);
  const far = RUNAWAY * Math.max(...usual.map(Math.abs), Math.abs(scene.runs[0].rows[0][place]));
  const run = scene.runs[0];
  const visited = run.rows
    .map((row) => row[place])
    .filter((x, index) => !index || !run.remarks.length || (x >= usual[0] && x < far));
  return windowFor(usual, [
    ...visited,
    ...resting.filter((x) => Math.abs(x) < far && Math.abs(x) > 1.1 * usual[1]),
  ]);
}

function ruleOf(model, scene) {
  const out = [0];
  return (x) => model.functions.rule([x], scene.parameters, out)[0];
}

/** Lets a drag set the start. Returns a function that gives a scene's window, which holds still meanwhile. */
function dragStartOn(plot, model, app) {
  let window = model.windows[0];
  plot.onDrag(
    ([x]) => app.drag(model.stateFlags, [x]),
    () => app.redraw(),
  );
  return (scene) => {
    if (!plot.dragged) window = stateWindow(model, scene, 0);
    return window;
  };
}

export function cobwebView(model, app) {
  const [name] = model.variables;
  const second = element("input", { type: "checkbox", id: "second-iterate", onchange: () => app.redraw() });
  const plot = new Plot("Cobweb", "drag the start", element("label", {}, second, " second iterate"));
  const windowOf = dragStartOn(plot, model, app);

  function draw(scene, look) {
    const window = windowOf(scene);
    const rule = ruleOf(model, scene);
    const within = (height) => (x) => (inDomain(model, [x], scene.parameters) ? height(x) : Number.NaN);
    const [once, twice] = [
      { colour: look.accent, width: 2.4 },
      { colour: look.green, dashes: [4, 2.5], width: 1.8 },
    ];
    const keys = [{ text: "the rule", ...once }, ...(second.checked ? [{ text: "twice", ...twice }] : [])];
    plot.begin(look, { label: `${name} now`, window }, { label: `${name} next`, window }, [
      ...keys,
      ...equilibriumKeys(scene.equilibria),
    ]);
    plot.graph((x) => x, { colour: look.grey, width: 1 });
    if (second.checked)
      plot.graph(
        within((x) => rule(rule(x))),
        twice,
      );
    plot.graph(within(rule), once);
    const orbit = runUpTo(scene.runs[0], scene.time)
      .rows.slice(0, MOST_COBWEB_STEPS)
      .map(([x]) => x);
    const foot = [orbit[0], Math.max(0, window[0])];
    const corners = orbit.slice(1).flatMap((x, step) => [
      [orbit[step], x],
      [x, x],
    ]);
    plot.line([foot, ...corners], { colour: look.vermilion, width: 1.1 });
    if (scene.time < scene.horizon) plot.dots(corners.slice(-1), look.vermilion, 0.38);
    plot.equilibria(scene.equilibria, ([x]) => [x, x]);
    plot.handle(foot);
  }

  return { plot, draw };
}

export function phaseLineView(model, app) {
  const [name] = model.variables;
  const plot = new Plot("Phase line", "drag the start");
  const windowOf = dragStartOn(plot, model, app);

  function draw(scene, look) {
    const window = windowOf(scene);
    const rule = ruleOf(model, scene);
    const rate = (x) => (inDomain(model, [x], scene.parameters) ? rule(x) : Number.NaN);
    const rates = evenlySpaced(...window, 200)
      .map(rate)
      .filter(Number.isFinite);
    // A steep fall at large sizes must not flatten the hump.
    const [least, most] = [Math.min(0, ...rates), Math.max(0, ...rates)];
    const reach = most > -least / 200 ? most : -least;
    const heights = windowFor(
      [-Number.MIN_VALUE, 0],
      [Math.max(least, -2 * reach), -reach / 5 || -1, most || reach / 5 || 1],
    );
    plot.begin(
      look,
      { label: name, window },
      { label: `d${name}/dt`, window: heights },
      equilibriumKeys(scene.equilibria),
    );
    plot.graph(() => 0, { colour: look.grey, width: 1 });
    plot.graph(rate, { colour: look.accent, width: 2.4 });
    for (const x of evenlySpaced(...window, 14).slice(1, -1)) plot.arrow([x, 0], [rate(x) || 0, 0], look.ink);
    const { rows } = runUpTo(scene.runs[0], scene.time);
    plot.equilibria(scene.equilibria, ([x]) => [x, 0]);
    if (scene.time < scene.horizon) plot.dots([[rows.at(-1)[0], 0]], look.vermilion, 0.38);
    plot.handle([rows[0][0], 0]);
  }

  return { plot, draw };
}
