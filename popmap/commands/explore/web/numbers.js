// Numbers as people read them, and round ends and ticks for an axis.

export function readable(value, digits = 6) {
  return String(Number(value.toPrecision(digits)));
}

export function evenlySpaced(low, high, count) {
  return Array.from({ length: count }, (_, index) => low + ((high - low) * index) / (count - 1));
}

function roundSize(size, choices) {
  const unit = 10 ** Math.floor(Math.log10(size));
  return unit * (choices.find((choice) => choice * unit >= size * (1 - 1e-9)) ?? 10);
}

export function ticksOf([low, high], count, whole = false) {
  const step = Math.max(roundSize((high - low) / count, [1, 2, 5]), whole ? 1 : 0);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

export function tickText(value) {
  const size = Math.abs(value);
  const short = Number(value.toPrecision(12));
  const text = size >= 1e6 || (size && size < 1e-4) ? short.toExponential().replace("+", "") : String(short);
  return text.replaceAll("-", "−");
}

/** The usual window while the values suit it, so that a picture holds still. Otherwise one that fits them. */
export function windowFor(usual, values) {
  let [low, high] = [0, 0];
  for (const value of values) {
    if (Math.abs(value) < 1e300) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  const fits = low >= usual[0] && high <= usual[1];
  if (high - low < 1e-290 || (fits && high - low > (usual[1] - usual[0]) / 50)) return usual;
  const outwards = (size) => (size > 1e-290 ? roundSize(size, [1, 1.5, 2, 3, 5, 7.5]) : 0);
  if (fits) return [-outwards(-2 * low), outwards(2 * high)];
  return [low < usual[0] ? -outwards(-low) : usual[0], high > usual[1] ? outwards(high) : usual[1]];
}
