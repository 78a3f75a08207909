"""Vector exp, log and powers, good to 2 ulp.

Each lane's result depends on that lane alone. Infinities, zeros and NaNs take no slower path, since
diverged and extinct lanes are common in a sweep. The series need fused multiply-add in hardware.
"""

import math
import sys
from decimal import Decimal
from fractions import Fraction

from popmap.engine.native import library
from popmap.engine.native.code import Operand, Value, bits_of

_LOG_2 = Fraction(Decimal("0.693147180559945309417232121458176568075500134360255"))
# Short enough that its product with any exponent is exact.
_LOG_2_HIGH = round(_LOG_2 * 2**40) / 2**40
_LOG_2_LOW = float(_LOG_2 - Fraction(_LOG_2_HIGH))
_TWO_THIRDS_LOW = float(Fraction(2, 3) - Fraction(2 / 3))
# Adding this rounds to a whole number, which then sits in the low bits.
_SHIFT = 1.5 * 2**52
_FRACTION_BITS = 52
_MOST_FACTORS = 16
_LEAST_EXPONENT, _MOST_EXPONENT = -746.0, 710.0  # exp is 0 and infinity beyond these
# Chebyshev fits (mpmath's chebyfit), which need fewer terms than Taylor's series do for 2e-17.
# Of exp(r) for |r| <= log(2)/2, after 1 + r:
_EXP = [0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062]
_EXP += [0.0013888888917213717, 0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06]
_EXP += [2.7620088445409746e-07, 2.510038549551032e-08]
# Of (2 atanh(s)/s - 2)/z in z = s^2, for |s| <= 3 - 2 sqrt(2):
_LOG = [0.666666666666667, 0.39999999999899505, 0.28571428625975487, 0.2222221113479508]
_LOG += [0.18182889125261723, 0.15331721600556036, 0.1461644968504345]


def _fma(a: Value, b: Operand, c: Operand) -> Value:
    """a*b + c, rounded once."""
    return a.intrinsic("fma", b, c)


def _series(x: Value, coefficients: list[float]) -> Value:
    """The leading terms by Horner's rule, for accuracy. The rest by Estrin's, whose products need not wait
    for each other."""
    leading, terms, power = coefficients[:2], [*map(x.like, coefficients[2:])], x
    while len(terms) > 1:
        pairs = [_fma(odd, power, even) for even, odd in zip(terms[::2], terms[1::2], strict=False)]
        terms, power = pairs + terms[2 * len(pairs) :], power * power
    total = terms[0]
    for coefficient in reversed(leading):
        total = _fma(total, x, coefficient)
    return total


def _ordered_sum(large: Value, small: Value) -> tuple[Value, Value]:
    """A sum and its rounding error. `large` is zero or the greater in size."""
    total = large + small
    return total, small - (total - large)


def exp(x: Value, low: Value | None = None) -> Value:
    """exp(x + low) = 2^k exp(r) with |r| <= log(2)/2."""
    x = (x < _LEAST_EXPONENT).choose(_LEAST_EXPONENT, x)
    x = (x > _MOST_EXPONENT).choose(_MOST_EXPONENT, x)
    shifted = _fma(x, 1 / math.log(2), _SHIFT + 2046)
    k = shifted - (_SHIFT + 2046)
    r = _fma(k, -_LOG_2_HIGH, x)
    r = _fma(k, -_LOG_2_LOW, r) if low is None else r + _fma(k, -_LOG_2_LOW, low)
    series = _series(r, [1.0, 1.0, *_EXP])
    # 2^k as two factors, each in range, so that overflow and underflow round as they should.
    both = shifted.cast("i64")
    half = both >> 1
    return series * (half << _FRACTION_BITS).cast("double") * ((both - half) << _FRACTION_BITS).cast("double")


def _split(x: Value) -> tuple[Value, Value]:
    """k and m with x = 2^k m and 1/sqrt(2) <= m < sqrt(2), for positive finite x."""
    subnormal = x < sys.float_info.min
    least = bits_of(math.sqrt(0.5))
    moved = subnormal.choose(x * 2.0**54, x).cast("i64") + (bits_of(1.0) - least)
    m = ((moved & (2**_FRACTION_BITS - 1)) + least).cast("double")
    biased = ((moved >> _FRACTION_BITS) | bits_of(_SHIFT)).cast("double")
    return biased - subnormal.choose(_SHIFT + 1023 + 54, _SHIFT + 1023), m


def log(x: Value) -> Value:
    """log(2^k m) = k log(2) + 2 atanh(s), with f = m - 1 and s = f/(m + 1). As 2s = f - sf, f leads."""
    k, m = _split(x)
    f = m - 1
    s = f / (m + 1)
    z = s * s
    correction = _fma(-z, _series(z, _LOG), f)
    result = _fma(k, _LOG_2_HIGH, _fma(-s, correction, _fma(k, _LOG_2_LOW, f)))
    return (x > 0).choose((x < math.inf).choose(result, x), math.nan)


def long_log(x: Value) -> tuple[Value, Value]:
    """log|x| as a sum of two floats, good to 64 bits: a power multiplies its error by up to 745."""
    size = abs(x)
    k, m = _split(size)
    f, d = m - 1, m + 1
    inverse = 1 / d
    s = f * inverse
    s_low = _fma(-s, m - (d - 1), _fma(-s, d, f)) * inverse
    z = s * s
    cube = s * z
    cube_low = _fma(s, _fma(s, s, -z), _fma(s, z, -cube))
    term = cube * (2 / 3)
    term_low = _fma(cube_low, 2 / 3, _fma(cube, _TWO_THIRDS_LOW, _fma(cube, 2 / 3, -term)))
    high, first_error = _ordered_sum(k * _LOG_2_HIGH, s + s)
    high, second_error = _ordered_sum(high, term)
    low = _fma(s_low, _series(z, [2.0, 2.0, 2.0]), _fma(k, _LOG_2_LOW, first_error + second_error + term_low))
    high, low = _ordered_sum(high, _fma(cube * z, _series(z, [2 / n for n in range(5, 27, 2)]), low))
    return size.equals(0).choose(-math.inf, (size < math.inf).choose(high, size)), low


def power(x: Value, y: Value, logarithm: tuple[Value, Value], exact_if_whole: bool) -> Value:
    """x^y = exp(y log(x)). A whole power of a negative number, or if asked of any, is the C library's."""
    high, low = logarithm
    product = y * high
    low = _fma(y, low, _fma(y, high, -product))
    result = exp(product, (abs(product) < -_LEAST_EXPONENT).choose(low, 0.0))
    result = ((x < 0) & (x > -math.inf)).choose(math.nan, result)
    result = (y.equals(0) | x.equals(1)).choose(1.0, result)
    special = y.intrinsic("floor").equals(y) & ~x.unordered(x)
    if not exact_if_whole:
        special &= x.cast("i64") < 0
    return library.call_where(special, result, "pow", x, y)


def whole_power(x: Value, n: float) -> Value:
    """The bits of the C library's pow(x, n), mostly without calling it.

    The product is formed in twice the precision. Unless it lies within 0.045 ulp of halfway between two
    floats, a pow that is within 0.54 ulp can only give the nearer one (Ziv's rounding test).
    """
    if not (2 <= n <= _MOST_FACTORS and library.pow_is_nearly_exact()):
        return library.call("pow", x, x.like(n))
    high = x * x
    low = _fma(x, x, -high)
    for _ in range(int(n) - 2):
        product = high * x
        high, low = product, _fma(low, x, _fma(high, x, -product))
    nearest, error = _ordered_sum(high, low)
    # Near underflow and overflow the low part is no longer exact.
    certain = _fma(error, 1.1, nearest).equals(nearest) & (abs(high) > 1e-250) & (abs(high) < 1e250)
    ordinary = (abs(x) > 0) & (abs(x) < math.inf)
    return library.call_where(ordinary & ~certain, ordinary.choose(nearest, high), "pow", x, x.like(n))
