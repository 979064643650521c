"""Algorithms that more than one planner needs."""
