"""What the definition needs beyond the array API standard.

Where torch's usual function makes a GPU wait for the host, or is slow, another is called here.
"""

from typing import Any

import numpy as np
from array_api_compat import array_namespace, device, is_array_api_obj, is_torch_array

Array = Any  # a NumPy array or a torch tensor


def floating(*values: Any) -> tuple[Array, ...]:
    """Lists, numbers and arrays of whole numbers, as floating-point arrays like the others."""
    given = [value for value in values if is_array_api_obj(value)] or [np.zeros(0)]
    xp = array_namespace(*given)
    home = device(given[0])
    reals = (array.dtype for array in given if xp.isdtype(array.dtype, "real floating"))
    dtype = next(reals, xp.float64)

    def converted(value: Any) -> Array:
        if not is_array_api_obj(value):
            value = xp.asarray(np.asarray(value), device=home)
            return value if xp.isdtype(value.dtype, "complex floating") else xp.astype(value, dtype)
        return xp.astype(value, dtype) if xp.isdtype(value.dtype, ("bool", "integral")) else value

    return tuple(map(converted, values))


def root(values: Array) -> Array:
    """The square root, with a gradient of zero at zero."""
    xp = array_namespace(values)
    is_zero = values == 0
    return xp.sqrt(xp.where(is_zero, xp.ones_like(values), values)) * ~is_zero


def power(values: Array) -> Array:
    """|values|^2 of complex numbers, with a gradient at zero too."""
    xp = array_namespace(values)
    if xp.isdtype(values.dtype, "real floating"):
        return values**2
    return xp.real(values) ** 2 + xp.imag(values) ** 2


def length(vectors: Array) -> Array:
    """The length along the last axis, with a gradient at zero too."""
    xp = array_namespace(vectors)
    return xp.sqrt(xp.sum(vectors * vectors, axis=-1) + 1e-30)


def adjoint(matrices: Array) -> Array:
    return array_namespace(matrices).conj(matrices).mT


def identity_like(matrices: Array) -> Array:
    """An identity matrix with as many columns as `matrices` have."""
    xp = array_namespace(matrices)
    return xp.eye(matrices.shape[-1], dtype=matrices.dtype, device=device(matrices))


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, for a `top` that is zero wherever `bottom` is. That gives zero."""
    xp = array_namespace(bottom)
    return top / xp.where(bottom > 0, bottom, xp.ones_like(bottom))


def phasor(phases: Array) -> Array:
    """exp(j phases)."""
    xp = array_namespace(phases)
    if is_torch_array(phases):
        return xp.complex(xp.cos(phases), xp.sin(phases))
    return xp.exp(1j * phases)


def softmax(values: Array) -> Array:
    """exp(values), scaled to a sum of 1 along the last axis."""
    if is_torch_array(values):
        return values.softmax(-1)
    terms = np.exp(values - values.max(axis=-1, keepdims=True))
    return terms / terms.sum(axis=-1, keepdims=True)


def cholesky(matrices: Array) -> Array:
    linalg = array_namespace(matrices).linalg
    return linalg.cholesky_ex(matrices).L if is_torch_array(matrices) else linalg.cholesky(matrices)


def inverse(matrices: Array) -> Array:
    linalg = array_namespace(matrices).linalg
    return linalg.inv_ex(matrices).inverse if is_torch_array(matrices) else linalg.inv(matrices)


def solve_lower(factors: Array, values: Array) -> Array:
    """factors^-1 values, for lower triangular factors."""
    if is_torch_array(factors):
        return array_namespace(factors).linalg.solve_triangular(factors, values, upper=False)
    return np.linalg.solve(factors, values)


def search_sorted(rows: Array, values: Array) -> Array:
    """For each row of `values`, how many entries of the same sorted row are at most each value."""
    if is_torch_array(rows):
        return array_namespace(rows).searchsorted(rows.contiguous(), values, side="right")
    return np.array([row.searchsorted(own, "right") for row, own in zip(rows, values, strict=True)])
