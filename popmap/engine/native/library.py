"""Calls the C library's functions lane by lane, where a result must have the bits of plain Python."""

import os
from functools import cache

from popmap.engine.native.code import Value

FUNCTIONS = ("exp", "log", "log10", "pow", "fmod", "sin", "cos", "tan", "tanh", "atan")
# Under names of our own, LLVM does not know the functions, and so cannot swap them for others.
PREFIX = "popmap_"


def call(name: str, *args: Value) -> Value:
    code, width = args[0].code, args[0].width
    if width == 1:
        return args[0].call(PREFIX + name, *args[1:])
    result, slots = code.slot(width), [code.keep(arg) for arg in args]
    with code.loop(0, width) as lane:
        result.at(lane).store(call(name, *(slot.at(lane).load() for slot in slots)))
    return result.load(width)


def call_where(condition: Value, otherwise: Value, name: str, *args: Value) -> Value:
    """The function in the lanes where a rare condition holds."""
    code, width, mask = otherwise.code, otherwise.width, condition.mask()
    result, waiting = code.keep(otherwise), code.keep(mask)
    with code.when(mask > 0):
        mended, *slots = map(code.keep, (otherwise, *args))
        with code.loop(0, mask.intrinsic("ctpop")):
            bits = waiting.load(kind="i64")
            lane = (~bits & (bits - 1)).intrinsic("ctpop")  # the lowest bit that is set
            waiting.store(bits & (bits - 1))
            mended.at(lane).store(call(name, *(slot.at(lane).load() for slot in slots)))
        result.store(mended.load(width))
    return result.load(width)


@cache
def pow_is_nearly_exact() -> bool:
    """Whether pow is known to be within 0.54 ulp, as glibc's has been since version 2.28."""
    try:
        version = (os.confstr("CS_GNU_LIBC_VERSION") or "").removeprefix("glibc ")
        return [int(part) for part in version.split(".")[:2]] >= [2, 28]
    except (AttributeError, OSError, ValueError):
        return False
