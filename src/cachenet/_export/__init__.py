"""A plan as the configuration of real caches."""
