"""The experiments of "Tight Bound of Incremental Cover Trees for Dynamic Diversification".

Each is one module whose `run` returns a `Report`, and uses only the library's public interface.
docs/paper.md sets the results beside the paper's claims.
"""
