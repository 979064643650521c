"""The instant clock's commonest case in one pass: `lce` on shortest paths, with `lru` or `fifo`.

Every cache that misses will store the item, so it can do so as the request passes. Then no way is written
down and no cache is searched twice. The results are those of the general kernel.
"""

import numpy as np

from cachenet._model.jit import kernel, wide
from cachenet._simulation.atlas import Atlas, nearest_origin
from cachenet._simulation.chunk import Chunk
from cachenet._simulation.eviction import FIFO, look_or_store
from cachenet._simulation.store import Store
from cachenet._simulation.strategies import LCE, World
from cachenet._simulation.tally import HITS, HOPS, LOOKUPS, ORIGIN_HITS, Tally, count_latency


def suits(world: World, tally: Tally) -> bool:
    steered = len(world.forwarding.choice) or len(world.copies.copy) or len(tally.arrivals)
    return world.rules.strategy == LCE and world.store.policy <= FIFO and not steered


@kernel
def serve(
    atlas: Atlas, store: Store, tally: Tally, chunk: Chunk, first: int, longest: int
) -> tuple[int, bool]:
    """Returns where it stopped, and whether that was at a request that can reach no origin."""
    counts = tally.by_node
    for request in range(np.uint64(first), np.uint64(len(chunk.time))):
        asker, item, size = np.uint32(chunk.node[request]), wide(chunk.item[request]), chunk.size[request]
        origin = nearest_origin(atlas, wide(np.uint32(chunk.home[request])), wide(asker))
        if origin < 0 or store.pool[0].spare <= longest:
            return wide(request), origin < 0
        last_link, node, hops, latency, column = atlas.last_link[origin], wide(asker), 0, 0.0, ORIGIN_HITS
        while node != origin:
            if atlas.cache_works[node]:
                counts[node, LOOKUPS] += 1
                if look_or_store(store, node, item, size):
                    column = HITS
                    break
            link = np.uint32(last_link[node])
            tally.carried[link] += size
            node, hops, latency = (
                wide(np.uint32(atlas.link_source[link])),
                hops + 1,
                latency + atlas.link_latency[link],
            )
        counts[node, column] += 1
        counts[node, column + 1] += size
        counts[asker, HOPS] += hops
        count_latency(tally, 2 * latency)
    return len(chunk.time), False
