"""Bracketed roots of many equations at once."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, Numbers, floats


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def bracketed_root(
    function: Callable[[Array], Array], lower: Numbers, upper: Numbers, tolerance: float = 1e-12
) -> tuple[Array, Array]:
    """Roots to an absolute `tolerance`, and whether each was bracketed and found.

    This is Chandrupatla's method. Unlike scipy's, it always passes whole arrays, so `function` can close
    over laws with one parameter for each equation. No root depends on the others solved beside it.
    """
    near, far = (floats(end) for end in np.broadcast_arrays(lower, upper))
    at_near, at_far = function(near), function(far)
    bracketed = np.sign(at_near) * np.sign(at_far) <= 0
    root = np.where(np.abs(at_near) < np.abs(at_far), near, far)
    done = ~bracketed | (at_near == 0) | (at_far == 0)
    share = np.full(root.shape, 0.5)
    for _ in range(200):
        if done.all():
            break
        trial = np.where(done, root, near + share * (far - near))
        value = function(trial)
        same = np.sign(value) == np.sign(at_near)
        old, at_old = np.where(same, near, far), np.where(same, at_near, at_far)
        far, at_far = np.where(same, far, near), np.where(same, at_far, at_near)
        near, at_near = trial, value
        root = np.where(done, root, np.where(np.abs(at_near) < np.abs(at_far), near, far))
        least = (tolerance + 4e-16 * np.abs(root)) / np.abs(far - near)
        bracketed &= done | ~np.isnan(value)
        done = done | ~bracketed | (least > 0.5) | (value == 0)
        place, rise = (near - far) / (old - far), (at_near - at_far) / (at_old - at_far)
        by_far = at_near / (at_far - at_near) * at_old / (at_far - at_old)
        by_old = (old - near) / (far - near) * at_near / (at_old - at_near) * at_far / (at_old - at_far)
        smooth = (rise**2 < place) & ((1 - rise) ** 2 < 1 - place)
        share = np.clip(np.where(smooth, by_far + by_old, 0.5), least, 1 - least)
    return root, np.asarray(bracketed & done)
