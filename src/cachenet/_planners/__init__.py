"""Planners, each a function from a scenario to a plan, and their registry."""
