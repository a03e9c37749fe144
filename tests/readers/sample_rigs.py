import numpy as np

from pbdw_dist.io.readings.rig import Rig
from pbdw_dist.method.headings import Channels
from pbdw_dist.method.quantities import Quantity, labels

SCALAR = (Quantity(),)


def rig_of(names, quantities=SCALAR, reads=None, limits=None):
    """Sensors at (0.1, 0.5), (0.2, 0.5), and so on."""
    points = np.array([[(k + 1) / 10, 0.5] for k in range(len(names))])
    channels = Channels(names, labels(quantities), reads)
    return Rig(channels, tuple(quantities), points, ("x", "y"), limits)
