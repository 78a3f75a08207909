// The equilibria of one or two states, found numerically, each with its eigenvalues and a verdict.

import { evenlySpaced } from "./numbers.js";
import { inDomain } from "./runs.js";

const BORDER = 1e-6; // no verdict is given this close to it
const MOST_EQUILIBRIA = 40;
const NEWTON_STARTS = [0, 1e-4, 0.003, 0.02, 0.07, 0.15, 0.3, 0.5, 0.75, 1, 2, 6, 30, 1000];

/** How far a state is from balance, the most that rounding could add to that, and the rule's Jacobian. */
function localPicture(model, state, parameters) {
  const size = state.length;
  const values = model.functions.local(state, parameters, []);
  let slopes = values.slice(2 * size);
  if (!slopes.every(Number.isFinite)) {
    // Such as x*sqrt(x), whose slope at 0 is a limit.
    slopes = model.functions
      .local(
        state.map((x) => x || 1e-150),
        parameters,
        [],
      )
      .slice(2 * size);
  }
  const balances = values.slice(0, size);
  const within = (errors) =>
    balances.every((x, place) => Math.abs(x) <= errors * Number.EPSILON * (values[size + place] || 0));
  return { balances, slopes, within };
}

function bisect(isPast, from, to) {
  let [before, after] = [from, to];
  for (let middle = (from + to) / 2; middle !== before && middle !== after; middle = (before + after) / 2) {
    if (isPast(middle)) after = middle;
    else before = middle;
  }
  return [before, after];
}

/** Changes of sign on a fine grid. Its turning points are added, so that a close pair is not stepped over. */
function rootsOnLine(model, parameters, scale) {
  const sample = (x) => {
    const { balances, slopes, within } = localPicture(model, [x], parameters);
    const rising = slopes[0] > (model.continuous ? 0 : 1);
    return { x, gap: balances[0], rising, zero: within(4), nearlyZero: within(1000) };
  };
  const even = evenlySpaced(0, 2 * scale, 401).slice(1);
  const sizes = [...even, ...evenlySpaced(-12.01, 9, 260).map((exponent) => scale * 10 ** exponent)];
  const places = [0, ...sizes, ...sizes.map((x) => -x)].filter((x) => inDomain(model, [x], parameters));
  const coarse = places.sort((a, b) => a - b).map(sample);
  const samples = coarse.flatMap((here, index) => {
    const next = coarse[index + 1];
    if (!next || next.rising === here.rising || here.zero || next.zero) return [here];
    return [here, sample(bisect((x) => sample(x).rising === next.rising, here.x, next.x)[0])];
  });
  const found = { states: [], continuum: false };
  for (let first = 0; first < samples.length; first++) {
    const [here, next] = [samples[first], samples[first + 1]];
    if (here.zero) {
      let last = first;
      while (samples[last + 1]?.zero) last++;
      const stretch = samples.slice(first, last + 1).map(({ x }) => x);
      // Far out, rounding or underflow hides a change that is not 0.
      const farOut =
        (first === 0 || last === samples.length - 1) && stretch.every((x) => Math.abs(x) > 2 * scale);
      if (stretch.at(-1) - stretch[0] > scale / 50 && !farOut) found.continuum = true;
      else if (!farOut) found.states.push([stretch.includes(0) ? 0 : stretch[stretch.length >> 1]]);
      first = last;
    } else if (next && !next.zero && Math.sign(here.gap) * Math.sign(next.gap) < 0) {
      const ends = bisect((x) => sample(x).gap > 0 === next.gap > 0, here.x, next.x).map(sample);
      // The sign changes at a pole or a jump too.
      const least = 1e-6 * Math.min(Math.abs(here.gap), Math.abs(next.gap));
      const root = ends.find(
        (end) =>
          Math.abs(end.gap) <= least ||
          (end.nearlyZero && Math.abs(end.gap) <= Math.max(Math.abs(here.gap), Math.abs(next.gap))),
      );
      if (root) found.states.push([root.x]);
    }
  }
  return found;
}

function newtonRoot(model, parameters, from, scales) {
  const shift = model.continuous ? 0 : 1;
  let state = from;
  for (let count = 0; count < 60; count++) {
    const { balances, slopes, within } = localPicture(model, state, parameters);
    if (within(8)) return state;
    const [a, b, c, d] = [slopes[0] - shift, slopes[1], slopes[2], slopes[3] - shift];
    const [f, g] = balances;
    const step = [(d * f - b * g) / (a * d - b * c), (a * g - c * f) / (a * d - b * c)];
    state = state.map((x, place) =>
      Math.abs(x - step[place]) < 1e-13 * scales[place] ? 0 : x - step[place],
    );
    if (!state.every((x, place) => Math.abs(x) < 1e9 * scales[place])) return null;
  }
  return null;
}

/** Newton's method from starts of many sizes, on the axes too. */
function rootsInPlane(model, parameters, scales) {
  const shares = [...NEWTON_STARTS, ...NEWTON_STARTS.slice(3, -2).map((share) => -share)];
  const states = [];
  const same = (a, b) =>
    a.every((x, place) => Math.abs(x - b[place]) <= 1e-6 * Math.abs(x) + 1e-7 * scales[place]);
  for (const from of shares.flatMap((x) => shares.map((y) => [x * scales[0], y * scales[1]]))) {
    const root = inDomain(model, from, parameters) && newtonRoot(model, parameters, from, scales);
    if (root && inDomain(model, root, parameters) && !states.some((old) => same(old, root)))
      states.push(root);
  }
  const isFlat = (state) => {
    const shift = model.continuous ? 0 : 1;
    const [a, b, c, d] = localPicture(model, state, parameters).slopes;
    return !(
      Math.abs((a - shift) * (d - shift) - b * c) >
      1e-9 * (Math.abs((a - shift) * (d - shift)) + Math.abs(b * c))
    );
  };
  const near = states.filter(
    (state) => !isFlat(state) || state.every((x, place) => Math.abs(x) <= 2 * scales[place]),
  );
  const continuum = near.filter(isFlat).length > 4;
  return { states: continuum ? near.filter((state) => !isFlat(state)) : near, continuum };
}

/** As [real, imaginary] pairs. Of a conjugate pair, only one is given. */
function eigenvaluesOf(slopes) {
  if (slopes.length === 1) return [[slopes[0], 0]];
  const [a, b, c, d] = slopes;
  if (b === 0 || c === 0)
    return [
      [a, 0],
      [d, 0],
    ];
  const [middle, square] = [(a + d) / 2, ((a - d) / 2) ** 2 + b * c];
  if (square < 0) return [[middle, Math.sqrt(-square)]];
  return [
    [middle + Math.sqrt(square), 0],
    [middle - Math.sqrt(square), 0],
  ];
}

function verdictOn(model, eigenvalues) {
  const moduli = eigenvalues.map((value) => Math.hypot(...value));
  const rate = Math.max(...moduli, 1 / model.until);
  const margin = model.continuous
    ? Math.max(...eigenvalues.map(([real]) => real)) / rate
    : Math.max(...moduli) - 1;
  if (margin < -BORDER) return "stable";
  return margin > BORDER ? "unstable" : "undecided";
}

/** The verdict must be the same just beside the point, as it is not at a corner of the rule. */
function judged(model, state, parameters, scales) {
  const eigenvaluesAt = (point) => eigenvaluesOf(localPicture(model, point, parameters).slopes);
  const eigenvalues = eigenvaluesAt(state);
  const verdict = verdictOn(model, eigenvalues);
  const beside = state.flatMap((x, place) =>
    [-1, 1].map((side) => state.with(place, x + side * (1e-9 * Math.abs(x) || 1e-30 * scales[place]))),
  );
  const agree = beside.every(
    (point) => !inDomain(model, point, parameters) || verdictOn(model, eigenvaluesAt(point)) === verdict,
  );
  return { state, eigenvalues, verdict: agree ? verdict : "undecided" };
}

/** { points, continuum, more }, or null for a model whose equilibria are not sought. */
export function equilibriaOf(model, parameters) {
  if (!model.functions.local) return null;
  const scales = model.stateFlags.map((_, place) =>
    Math.max(...model.windows[place % model.windows.length].map(Math.abs)),
  );
  const { states, continuum } =
    scales.length === 1 ? rootsOnLine(model, parameters, scales[0]) : rootsInPlane(model, parameters, scales);
  const nearest = states.toSorted((a, b) => Math.hypot(...a) - Math.hypot(...b)).slice(0, MOST_EQUILIBRIA);
  const points = nearest
    .sort((a, b) => a[0] - b[0] || a[1] - b[1])
    .map((state) => judged(model, state, parameters, scales));
  return { points, continuum, more: states.length > points.length };
}
