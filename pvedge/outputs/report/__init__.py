"""The report: one HTML file for the owner of a plant, from a replay or from stored history."""
