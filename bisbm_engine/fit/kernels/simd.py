"""Vector arithmetic that numba does not generate by itself.

numba's exp and log are scalar library calls. The polynomials here are accurate to about 1e-14,
and a loop that uses them vectorises.
"""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bisbm_engine.core.arrays import Floats
from bisbm_engine.fit.kernels.compile import inlined

LANES = 4

_LOG_2 = math.log(2)
_EXP_TERMS = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_ATANH_TERMS = tuple(2 / power for power in range(27, 0, -2))


def _add_lanes(_: Any, target: Any, at: Any, source: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lanes(position: int) -> Any:
            array = context.make_array(signature.args[position])(
                context, builder, arguments[position]
            )
            address = builder.gep(array.data, [arguments[position + 1]])
            return builder.bitcast(address, ir.VectorType(ir.DoubleType(), LANES).as_pointer())

        total = builder.fadd(builder.load(lanes(0), align=8), builder.load(lanes(2), align=8))
        builder.store(total, lanes(0), align=8)
        return context.get_dummy_value()

    return types.void(target, types.intp, source, types.intp), generate


def _float_from_bits(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return types.float64(types.int64), generate


def _same_bits(_: Any, value: Any) -> Any:
    other = types.int32 if value == types.float32 else types.float32

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(other))

    return other(value), generate


same_bits = cast(Callable[[Any], Any], intrinsic(_same_bits))
"""A float32 as an int32, or the other way round."""
add_lanes = cast(Callable[[Floats, int, Floats, int], None], intrinsic(_add_lanes))
"""target[at : at + LANES] += source[start : start + LANES], unchecked, on contiguous arrays."""
float_from_bits = cast(Callable[[np.int64], float], intrinsic(_float_from_bits))


@inlined
def exp_of_negative(x: float) -> float:
    """exp(-x) for x >= 0. Zero past 200, which keeps slow subnormal numbers out of later sums."""
    bounded = x if x < 200.0 else 200.0
    halvings = np.int32(bounded / _LOG_2 + 0.5)
    rest = halvings * _LOG_2 - bounded
    value = 0.0
    for term in _EXP_TERMS:
        value = value * rest + term
    value = value * float_from_bits((1023 - np.int64(halvings)) << 52)
    return value if x < 200.0 else 0.0


@inlined
def log1p_of_fraction(x: float) -> float:
    """log(1 + x) for x in [0, 1]."""
    ratio = x / (2.0 + x)
    value = 0.0
    for term in _ATANH_TERMS:
        value = value * (ratio * ratio) + term
    return value * ratio


@inlined
def single_arctanh(size: np.float32) -> np.float32:
    """To about 1e-6, of a correlation's size. It is finite at 1 and beyond."""
    single, half = np.float32, np.float32(0.5)
    above, below = half + half * size, max(half - half * size, single(1e-7))
    # Each doubling of the smaller takes log(2) / 2 out, until the series converges quickly.
    doublings = np.int32((same_bits(above) - same_bits(below) + (1 << 22)) >> 23)
    below = same_bits(np.int32(same_bits(below) + (doublings << 23)))
    rest = (above - below) / (above + below)
    square = rest * rest
    series = single(1) + square * (single(1 / 3) + square * (single(0.2) + square * single(1 / 7)))
    return single(single(doublings) * single(_LOG_2 / 2) + rest * series)


@inlined
def mix(log_null: float, log_edge: float) -> tuple[float, float]:
    """From the two weighted log densities: the mixture's log density, and P(edge)."""
    ratio = exp_of_negative(abs(log_edge - log_null))
    edge_wins = log_edge > log_null
    larger = log_edge if edge_wins else log_null
    return larger + log1p_of_fraction(ratio), (1.0 if edge_wins else ratio) / (1.0 + ratio)
