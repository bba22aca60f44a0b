"""Measurements. `python -m benchmarks --help` lists them, and docs/performance.md reports them."""
