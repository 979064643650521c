"""Times one peer for simulator.py, in an interpreter of its own. Prints its rate and hit ratio as JSON."""

import json
import sys
import time
from pathlib import Path

_ICARUS_REQUESTS = 200_000


def time_icarus(depth: str, items: str, zipf: str, cached: str) -> tuple[float, float]:
    from icarus.execution import exec_experiment
    from icarus.scenarios import (
        StationaryWorkload,
        topology_tree,
        uniform_cache_placement,
        uniform_content_placement,
    )

    topology = topology_tree(2, int(depth))
    workload = StationaryWorkload(
        topology, int(items), float(zipf), n_warmup=0, n_measured=_ICARUS_REQUESTS, seed=1
    )
    uniform_cache_placement(topology, float(cached) * int(items))
    uniform_content_placement(topology, workload.contents)
    started = time.process_time()
    results = exec_experiment(
        topology, workload, {}, {"name": "LCE"}, {"name": "LRU"}, {"CACHE_HIT_RATIO": {}}
    )
    return _ICARUS_REQUESTS / (time.process_time() - started), results["CACHE_HIT_RATIO"]["MEAN"]


def time_libcachesim(trace: str, objects: str) -> tuple[float, float]:
    """With the hash table size that suits it best."""
    import libcachesim

    runs = []
    for hashpower in (14, 16, 18):
        reader = libcachesim.TraceReader(trace, libcachesim.TraceType.ORACLE_GENERAL_TRACE)
        cache, started = libcachesim.LRU(int(objects), hashpower=hashpower), time.process_time()
        misses = cache.process_trace(reader)[0]
        runs.append((Path(trace).stat().st_size / 24 / (time.process_time() - started), 1 - misses))
    return max(runs)


if __name__ == "__main__":
    rate, hit_ratio = {"icarus": time_icarus, "libcachesim": time_libcachesim}[sys.argv[1]](*sys.argv[2:])
    print(json.dumps({"rate": rate, "hit_ratio": hit_ratio}))
