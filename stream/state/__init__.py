"""What a worker stores for itself, as named records. docs/formats.md lists them."""
