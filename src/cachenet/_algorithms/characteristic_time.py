"""The characteristic-time model of one cache under independent requests.

An item stays for a time T that is the same for all, and T is such that the cache is full on average. For LRU
this is Che et al., "Hierarchical Web Caching Systems". For FIFO and Random, which hit alike, it is Garetto
et al., "A Unified Approach to the Performance Analysis of Caching Systems".
"""

import math
from typing import Literal

import numpy as np

from cachenet._base.arrays import Floats

Policy = Literal["lru", "fifo", "random"]


def occupancy(rate: Floats, time: float, policy: Policy) -> Floats:
    """The probability that each item is in the cache, which is also that a request for it hits."""
    if math.isinf(time):
        return (rate > 0).astype(np.float64)
    return -np.expm1(-rate * time) if policy == "lru" else rate * time / (1 + rate * time)


def characteristic_time(rate: Floats, size: Floats, capacity: float, policy: Policy) -> float:
    """Infinite if everything that is requested fits."""
    if size[rate > 0].sum() <= capacity * (1 + 1e-12):
        return math.inf
    if capacity == 0:
        return 0.0
    from scipy.optimize import brentq  # slow to import, and most simulations never get here

    def excess(log_time: float) -> float:
        return float(size @ occupancy(rate, math.exp(log_time), policy)) - capacity

    low = high = math.log(capacity / float(size @ rate)) - 1  # occupancy is below rate x time
    while excess(high) < 0:
        low, high = high, high + 2
    return math.exp(brentq(excess, low, high))


def hit_probabilities(rate: Floats, size: Floats, capacity: float, policy: Policy) -> Floats:
    rate = np.where(size <= capacity, rate, 0.0)
    return occupancy(rate, characteristic_time(rate, size, capacity, policy), policy)


def lru_occupancies(rate: Floats, size: Floats, slots: Floats) -> Floats:
    """For many caches at once, a column for each.

    The space taken is concave in the time, so Newton's method from 0 rises to the root without passing it.
    """
    size = size[:, None]
    roomy, time = (size * (rate > 0)).sum(axis=0) <= slots, np.zeros(len(slots))
    for _ in range(100):
        absent = np.exp(-rate * time)
        short = np.where(roomy, 0.0, slots - (size * (1 - absent)).sum(axis=0))
        if (short <= 1e-10 * slots).all():
            break
        time += short / np.maximum((size * rate * absent).sum(axis=0), 1e-300)
    return np.where(roomy, rate > 0, 1 - absent)
