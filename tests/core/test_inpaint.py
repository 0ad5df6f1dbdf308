import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from napari_curvden.core.lines.inpaint import inpaint
from napari_curvden.core.work import Work


def second_difference(size):
    steps = sparse.eye(size - 1, size, 1) - sparse.eye(size - 1, size) if size > 1 else None
    return steps.T @ steps if size > 1 else sparse.csr_matrix((1, 1))


@pytest.mark.parametrize("shape", [(1, 9), (7, 1), (2, 2), (13, 30), (97, 64)])
@pytest.mark.parametrize("share", [0.002, 0.3])
@pytest.mark.parametrize("pixel", [(1.0, 1.0), (3.0, 1.0)])
def test_agrees_with_a_direct_solver(shape, share, pixel):
    rng = np.random.default_rng(1)
    image, known = rng.normal(size=shape), rng.random(shape) < share
    known.flat[0], known.flat[-1] = True, False
    laplace = sparse.kronsum(
        second_difference(shape[1]) / pixel[1] ** 2, second_difference(shape[0]) / pixel[0] ** 2
    ).tocsr()
    fixed, free = known.ravel(), ~known.ravel()
    expected = image.copy()
    expected[~known] = spsolve(laplace[free][:, free], -laplace[free][:, fixed] @ image[known])
    result = inpaint(np.where(known, image, np.nan)[None], known, pixel, Work.start(1))
    np.testing.assert_allclose(result[0], expected, atol=1e-4)
