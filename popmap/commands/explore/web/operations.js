// The operations of a formula whose meaning in JavaScript differs from popmap's.
// What has no real value is NaN, and a condition is 1, 0 or NaN.

export function compared(holds, a, b) {
  return Number.isNaN(a) || Number.isNaN(b) ? Number.NaN : Number(holds);
}

export function log(a) {
  return a === 0 ? Number.NaN : Math.log(a);
}

export function log10(a) {
  return a === 0 ? Number.NaN : Math.log10(a);
}

export function divide(a, b) {
  return b === 0 ? Number.NaN : a / b;
}

export function power(a, b) {
  if (a === 0 && b < 0) return Number.NaN;
  return a === 1 ? 1 : a ** b;
}

/** The remainder with the sign of b, where % gives that of a. */
export function modulo(a, b) {
  const rest = a % b;
  return rest !== 0 && rest < 0 !== b < 0 ? rest + b : rest;
}

export function both(a, b) {
  return a === 0 || b === 0 ? 0 : a * b;
}

export function either(a, b) {
  return a === 1 || b === 1 ? 1 : a + b;
}

export function choose(condition, yes, no) {
  if (condition === 1) return yes;
  return condition === 0 ? no : Number.NaN;
}
