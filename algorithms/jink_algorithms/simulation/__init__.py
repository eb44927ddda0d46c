"""Seeded targets, and the radars that see them. Start from `scenario.Scenario` and `run.Simulation`."""
