"""Simulated inputs for the demo, benchmarks and tests. They are no evidence of skill."""
