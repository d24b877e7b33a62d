"""Fixed Sobol' points. Those in common use are kept on disk, with the compiled kernels.

They take milliseconds to make, but loading scipy.stats for them is a third of a command's time.
"""

from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import replacing
from adarmst_nb.engine.jit import CACHE_FOLDER

# That bounds a file at 3 MB, and all of them together at 20 MB.
_MOST_DIMENSIONS_KEPT = 11


def sobol_points(dimension: int, precision: int) -> Floats:
    """A row for each of 2 to the power of `precision` points."""
    path = Path(CACHE_FOLDER, f"sobol-{scipy.__version__}-{dimension}-{precision}.npz")
    # The archive has a checksum, and a damaged one can raise any error at all.
    with suppress(Exception), path.open("rb") as file, np.load(file) as kept:
        return kept["points"]
    points = scipy.stats.qmc.Sobol(dimension, rng=0).random_base2(precision)
    if dimension <= _MOST_DIMENSIONS_KEPT:
        with suppress(InputError, OSError), replacing(path) as scratch, scratch.open("wb") as new:
            np.savez(new, points=points)
    return points
