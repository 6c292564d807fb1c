"""What the definition needs beyond the array API standard."""

from typing import Any

from array_api_compat import array_namespace, device

Array = Any  # a NumPy array or a torch tensor


def power(values: Array) -> Array:
    """|values|^2 of complex numbers, with a gradient at zero too."""
    xp = array_namespace(values)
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
