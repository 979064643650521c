"""The request-level simulator. Workloads make requests, `ways` decides, the clocks act, and `tally` measures."""
