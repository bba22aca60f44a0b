"""The outside world: event and notification formats, files and Kafka. Not a public interface."""
