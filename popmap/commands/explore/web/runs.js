// One run of a map or a flow: { times, rows, remarks }, with a value for each variable in each row.

import { drawn, uniformStream } from "./chance.js";
import { readable } from "./numbers.js";

// Dormand and Prince's pair of orders 5 and 4. The last stage is at the result.
const STAGE_WEIGHTS = [
  [1 / 5],
  [3 / 40, 9 / 40],
  [44 / 45, -56 / 15, 32 / 9],
  [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
  [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
  [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
];
const ERROR_WEIGHTS = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40];
const STEP_TOLERANCE = 1e-10;
const MOST_FLOW_STEPS = 60000;

export function parametersOf(model, values) {
  return model.parameters.map((name) => values.get(name));
}

/** Where the rule uses time, time is one more state, the last. */
export function startOf(model, values) {
  const state = model.stateFlags.map((name) => values.get(name));
  return model.hasClock ? [...state, model.rowFlags.length - 1] : state;
}

export function inDomain(model, state, parameters) {
  return model.functions.domain(state, parameters, [])[0] === 1;
}

class Run {
  constructor(model, parameters) {
    Object.assign(this, { model, parameters, times: [], rows: [], remarks: [], outside: false });
  }

  when(time) {
    return this.model.continuous ? `At t = ${readable(time, 4)}` : `At step ${time}`;
  }

  add(time, state) {
    this.times.push(time);
    this.rows.push(state.slice(0, this.model.variables.length));
    if (!this.outside && !inDomain(this.model, state, this.parameters)) {
      this.outside = true;
      this.remarks.push(`${this.when(time)} the run is outside the domain (${this.model.domain}).`);
    }
  }

  stop(time, why) {
    this.remarks.push(`${this.when(time)} ${why}.`);
    return this;
  }
}

function whyNotFinite(before, after) {
  const outgrown = after.some((x) => Math.abs(x) === Infinity) || before.some((x) => Math.abs(x) > 1e100);
  return outgrown ? "the run diverges" : "the rule has no real value";
}

/** A model with draws is run at their means, unless there is a `seed`. */
function mapRun(model, values, steps, seed) {
  const { functions, rowFlags } = model;
  const parameters = parametersOf(model, values);
  const run = new Run(model, parameters);
  const draws = seed === undefined ? [] : model.draws;
  let state = startOf(model, values);
  for (const [step, flags] of rowFlags.entries()) {
    run.add(step, [...flags.map((name) => values.get(name)), ...state.slice(flags.length)]);
  }
  for (let step = rowFlags.length; step <= steps; step++) {
    const inputs = [...state];
    for (const [index, { distribution, statement }] of draws.entries()) {
      // A stream for each draw keeps the later ones the same while a slider moves.
      const random = uniformStream(Math.imul(seed, 1000003) + step * draws.length + index);
      const { value, needs } = drawn(
        distribution,
        functions.drawArguments[index](inputs, parameters, []),
        random,
      );
      if (needs) return run.stop(step, `${statement} cannot be drawn: it needs ${needs}`);
      inputs.push(value);
    }
    const next = (draws.length ? functions.step : functions.rule)(inputs, parameters, []);
    if (!next.every(Number.isFinite)) return run.stop(step, whyNotFinite(state, next));
    state = next;
    run.add(step, state);
  }
  return run;
}

/** The state after one step, and its error as a multiple of what is allowed. */
function flowStep(rule, state, parameters, step, rates, floors) {
  const trial = [...state];
  rule(state, parameters, rates[0]);
  const change = (weights, place) => {
    let sum = 0;
    for (let stage = 0; stage < weights.length; stage++) sum += weights[stage] * rates[stage][place];
    return step * sum;
  };
  for (const [stage, weights] of STAGE_WEIGHTS.entries()) {
    for (let place = 0; place < state.length; place++) trial[place] = state[place] + change(weights, place);
    rule(trial, parameters, rates[stage + 1]);
  }
  let error = 0;
  for (let place = 0; place < state.length; place++) {
    const size = Math.max(Math.abs(state[place]), Math.abs(trial[place]), floors[place]);
    error = Math.max(error, Math.abs(change(ERROR_WEIGHTS, place)) / (STEP_TOLERANCE * size));
  }
  return [trial, trial.every(Number.isFinite) ? error : Number.NaN];
}

/** `path` holds every step, since a fast swing could fall between two rows. */
function flowRun(model, values, until) {
  const parameters = parametersOf(model, values);
  const run = new Run(model, parameters);
  const rates = ERROR_WEIGHTS.map(() => []);
  let [state, time, wish, steps] = [startOf(model, values), 0, until * 1e-6, 0];
  // A positive state is followed to the same share of itself in the deepest trough.
  const floors = state.map((x, place) => (x > 0 ? 1e-290 : 1e-6 * (model.windows[place]?.[1] || 1)));
  run.add(0, state);
  run.path = { times: [0], rows: [state] };
  for (let row = 1; row <= model.steps; row++) {
    const goal = (until * row) / model.steps;
    while (time < goal) {
      const step = Math.min(wish, goal - time);
      const [trial, error] = flowStep(model.functions.rule, state, parameters, step, rates, floors);
      if (error <= 1) {
        [state, time] = [trial, step === wish ? time + step : goal];
        run.path.times.push(time);
        run.path.rows.push(state);
      }
      if (step === wish || !(error <= 1)) wish = step * Math.min(5, Math.max(0.2, 0.9 * error ** -0.2 || 0));
      if (wish < 1e-15 * time || wish < 1e-300) return run.stop(time, whyStalled(state, run.rows[0]));
      if (++steps > MOST_FLOW_STEPS)
        return run.stop(time, "this page gives up on steps so short; popmap iterate can go on");
    }
    run.add(goal, state);
  }
  return run;
}

function whyStalled(state, start) {
  const outgrown = start.some((x, place) => Math.abs(state[place]) > 1e4 * Math.max(1, Math.abs(x)));
  return outgrown ? "the run diverges" : "this page can follow the run no further";
}

/** `horizon` is a number of steps, or for a flow a time. */
export function runOf(model, values, horizon, seed) {
  return model.continuous ? flowRun(model, values, horizon) : mapRun(model, values, horizon, seed);
}

/** The part of a run up to a time, as { times, rows }. */
export function runUpTo(run, time) {
  const { times, rows } = run.path ?? run;
  const count = times.findLastIndex((own) => own <= time) + 1;
  return { times: times.slice(0, count), rows: rows.slice(0, count) };
}
