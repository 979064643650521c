"""Online gradient projection on grid-25, on one core, beside the rate of the authors' own simulator.

Usage: python benchmarks/online.py
"""

import os
import time

from harness import case_folder, print_table

import cachenet

_AUTHORS = 7_800  # requests a CPU second, of their simulator on this case; it is not run here

if __name__ == "__main__":
    os.environ["CACHENET_THREADS"] = "1"
    scenario, rates = cachenet.read_scenario(case_folder("authors-grid25")), []
    requests = int(20_000 * scenario.demand.rate.sum())
    for _ in range(4):
        started = time.process_time()
        cachenet.simulate(scenario, controller="gp", period=200, slot=10, requests=requests)
        rates.append(requests / (time.process_time() - started))
    row = [f"{requests:,}", f"{max(rates):,.0f}", f"{max(rates) / _AUTHORS:.0f}"]
    print_table(["Requests", "A CPU second", "Times the authors' rate"], [row])
