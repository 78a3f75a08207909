// Seeded random numbers from each distribution that a model can draw from.

const WHOLE = 1e-9; // 0.1*30 is a whole number, and 0.7 + 0.1 + 0.2 a probability

/** Uniform numbers strictly between 0 and 1: a counter, scrambled by MurmurHash3's finaliser. */
export function uniformStream(seed) {
  const scrambled = (bits) => {
    let mixed = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return (mixed ^ (mixed >>> 16)) >>> 0;
  };
  let counter = scrambled(seed + 1);
  return () => {
    counter = (counter + 0x9e3779b9) | 0;
    return (scrambled(counter) + 0.5) / 2 ** 32;
  };
}

function normal(random, mean = 0, sd = 1) {
  return mean + sd * Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
}

/** Marsaglia and Tsang's method. */
function gamma(random, shape) {
  if (shape < 1) return shape && gamma(random, shape + 1) * random() ** (1 / shape);
  const centre = shape - 1 / 3;
  for (;;) {
    const z = normal(random);
    const cube = (1 + z / Math.sqrt(9 * centre)) ** 3;
    if (shape > 1e12 || Math.log(random()) < (z * z) / 2 + centre * (1 - cube + Math.log(cube))) {
      return centre * cube;
    }
  }
}

function beta(random, a, b) {
  const [first, second] = [gamma(random, a), gamma(random, b)];
  return first + second > 0 ? first / (first + second) : Number(random() < a / (a + b));
}

/** Many trials are halved at their median, which has a beta distribution. */
function binomial(random, trials, p) {
  if (trials > 1e15) return Math.round(normal(random, trials * p, Math.sqrt(trials * p * (1 - p))));
  if (trials > 30) {
    const half = Math.floor(trials / 2) + 1;
    const median = beta(random, half, trials + 1 - half);
    if (median >= p) return binomial(random, half - 1, p / median);
    return half + binomial(random, trials - half, (p - median) / (1 - median));
  }
  let count = 0;
  for (let trial = 0; trial < trials; trial++) count += Number(random() < p);
  return count;
}

/** The arrivals by the time `mean`. Many are leapt over at once, since their time has a gamma distribution. */
function poisson(random, mean) {
  if (mean > 1e12) return Math.round(normal(random, mean, Math.sqrt(mean)));
  if (mean > 30) {
    const leap = Math.floor(0.875 * mean);
    const time = gamma(random, leap);
    return time < mean ? leap + poisson(random, mean - time) : binomial(random, leap - 1, mean / time);
  }
  let count = 0;
  const wait = () => -Math.log(random());
  for (let time = wait(); time < mean; time += wait()) count++;
  return count;
}

const isProbability = (p) => p >= -WHOLE && p <= 1 + WHOLE;

// For each: whether its arguments are allowed, what it needs if not, and the draw.
const DISTRIBUTIONS = {
  normal: [(_, sd) => sd >= 0, "an sd of 0 or more", normal],
  lognormal: [(_, sd) => sd >= 0, "an sdlog of 0 or more", (...given) => Math.exp(normal(...given))],
  uniform: [(a, b) => b >= a, "a high that is at least its low", (random, a, b) => a + (b - a) * random()],
  gamma: [
    (a, b) => a >= 0 && b >= 0,
    "a shape and scale of 0 or more",
    (random, a, b) => gamma(random, a) * b,
  ],
  beta: [(a, b) => a > 0 && b > 0, "a positive a and b", beta],
  poisson: [(mean) => mean >= 0, "a mean of 0 or more", poisson],
  negbin: [
    (mean, size) => mean >= 0 && size > 0,
    "a mean of 0 or more and a positive size",
    (random, mean, size) => poisson(random, (mean * gamma(random, size)) / size),
  ],
  binomial: [
    (n, p) => n >= 0 && Math.abs(n - Math.round(n)) <= WHOLE * (1 + n / 1e3) && isProbability(p),
    "a whole number n and a p from 0 to 1",
    (random, n, p) => binomial(random, Math.round(n), Math.min(1, Math.max(0, p))),
  ],
  bernoulli: [isProbability, "a p from 0 to 1", (random, p) => Number(random() < p)],
};

/** A value, or else what the distribution needs. */
export function drawn(distribution, given, random) {
  const [allows, needs, draw] = DISTRIBUTIONS[distribution];
  if (!given.every(Number.isFinite)) return { value: Number.NaN };
  return allows(...given) ? { value: draw(random, ...given) } : { needs };
}
