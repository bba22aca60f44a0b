"""The application: shard, merger, worker, replay and the command line. Not a public interface."""
