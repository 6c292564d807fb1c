"""Elementary functions on vectors, as polynomials that are good to about 1e-10."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from sixdma_env._kernels.simd import (
    Vector,
    absolute,
    broadcast,
    if_less,
    nearest_whole,
    power_of_two,
    third_of_exponent,
)
from sixdma_env.support import inlined

_TAN_EIGHTH_PI = math.tan(math.pi / 8)


def _fit(function: Callable, degree: int, low: float, high: float) -> tuple[float, ...]:
    series = Chebyshev.interpolate(function, degree, domain=[low, high])
    return tuple(float(term) for term in series.convert(kind=Polynomial).coef[::-1])


_SINE = _fit(lambda square: np.pi * np.sinc(np.sqrt(square)), 5, 0, 0.25)
_COSINE = _fit(lambda square: np.cos(np.pi * np.sqrt(square)), 7, 0, 0.25)
_ARCTAN = _fit(lambda square: np.arctan(np.sqrt(square)) / np.sqrt(square), 7, 0, _TAN_EIGHTH_PI**2)
_EXP2 = _fit(np.exp2, 9, -0.5, 0.5)


@inlined
def _polynomial(coefficients: tuple[float, ...], argument: Vector) -> Vector:
    """An even number of terms, as two interleaved chains, which halves the latency."""
    square = argument * argument
    odd, even = broadcast(coefficients[0]), broadcast(coefficients[1])
    for index in range(2, len(coefficients), 2):
        odd, even = odd * square + coefficients[index], even * square + coefficients[index + 1]
    return odd * argument + even


@inlined
def minimum(left: Vector, right: Vector) -> Vector:
    return if_less(left, right, left, right)


@inlined
def maximum(left: Vector, right: Vector) -> Vector:
    return if_less(left, right, right, left)


@inlined
def phasor(turns: Vector) -> tuple[Vector, Vector]:
    """The real and imaginary parts of exp(2 pi j turns)."""
    fraction = turns - nearest_whole(turns)
    square = fraction * fraction
    half_sine = fraction * _polynomial(_SINE, square)
    half_cosine = _polynomial(_COSINE, square)
    twice = half_sine + half_sine
    return 1.0 - twice * half_sine, twice * half_cosine


@inlined
def unsigned_angle(y: Vector, x: Vector) -> Vector:
    """abs(arctan2(y, x))."""
    rise = absolute(y)
    run = absolute(x)
    small = minimum(rise, run)
    large = maximum(maximum(rise, run), broadcast(1e-300))
    limit = large * _TAN_EIGHTH_PI
    tangent = if_less(small, limit, small, small - large) / if_less(
        small, limit, large, small + large
    )
    angle = tangent * _polynomial(_ARCTAN, tangent * tangent) + if_less(
        small, limit, 0.0, math.pi / 4
    )
    angle = if_less(run, rise, math.pi / 2 - angle, angle)
    return if_less(x, 0.0, math.pi - angle, angle)


@inlined
def exp2(exponent: Vector) -> Vector:
    """2 ** exponent, for exponents within +-1000."""
    whole = nearest_whole(exponent)
    return _polynomial(_EXP2, exponent - whole) * power_of_two(whole)


@inlined
def cube_root(value: Vector) -> Vector:
    """Halley's method improves a first guess that divides the exponent by three."""
    root = third_of_exponent(value)
    for _ in range(3):
        cube = root * root * root
        root = root * ((cube + value + value) / (cube + cube + value + 1e-300))
    return root
