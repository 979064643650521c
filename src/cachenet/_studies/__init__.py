"""Whole jobs built from the layers below: planning, checking, examples."""
