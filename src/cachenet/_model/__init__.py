"""Scenarios, plans, their cost and the bound that a certificate proves."""
