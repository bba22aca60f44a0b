"""The item table: the one home of every id and vector."""
