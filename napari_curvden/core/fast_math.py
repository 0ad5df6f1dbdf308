"""Single-precision functions in forms that vectorise."""

import numpy as np

from napari_curvden.core.jit import inlined

single = np.float32


@inlined
def cube_root(value: np.float32) -> np.float32:
    """Return the cube root of a positive value, to five digits."""
    bits = single(value).view(np.int32)
    inverse = np.int32(single(1419915776.0) - single(bits) * single(1 / 3)).view(np.float32)
    third = value * single(1 / 3)
    inverse *= single(4 / 3) - (third * inverse) * (inverse * inverse)
    inverse *= single(4 / 3) - (third * inverse) * (inverse * inverse)
    return single((value * inverse) * inverse)


@inlined
def arctan(value: np.float32) -> np.float32:
    """Return the arctangent of a value from zero up, to within 2e-5.

    The series is expanded about the angle pi/4, after halving the angle once.
    """
    ratio = (value - single(1)) / (value + single(1))
    half = ratio / (single(1) + np.sqrt(single(1) + ratio * ratio))
    square = half * half
    series = single(1 / 7) - square * single(1 / 9 - 0.0137)
    series = single(1) - square * (single(1 / 3) - square * (single(1 / 5) - square * series))
    return single(max(single(np.pi / 4) + single(2) * half * series, single(0)))
