"""One message to an `Event`, and a `Notification` to one message. No I/O."""
