"""A real broker and real workers, for the benchmarks and the tests alike."""
