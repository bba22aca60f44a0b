"""The application: shard, merger, worker and the command line. Not a public interface."""
