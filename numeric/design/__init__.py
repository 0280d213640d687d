"""The search for a coherent controller, and the measurement feedback that it is compared with.

Like `numeric.support`, these names are for the package `qumulant`, and are no promise to other programs.
"""

from .feedback import (
    heterodyne_rate as heterodyne_rate,
    homodyne_rate as homodyne_rate,
    unreached_pole as unreached_pole,
)
from .loop import MAX_GAIN as MAX_GAIN, Controller as Controller, Family as Family, Loop as Loop, Plant as Plant
from .search import Search as Search, least_mean as least_mean, least_moment as least_moment
