"""Sharing caches among content providers: Chu et al., "Joint Cache Resource Allocation and Request Routing"."""
