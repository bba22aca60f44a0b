"""Points and distances: the metrics, their kernels, and the checks on input."""
