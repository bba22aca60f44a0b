"""The service: shards and mergers on Kafka, exactly once. docs/guarantees.md gives the protocol."""
