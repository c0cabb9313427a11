"""The figures in docs/performance.md. Run `python Testing/benchmarks [PART ...]`."""
