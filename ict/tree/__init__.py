"""The items of a pool, their cover tree, and the leaves that it offers to a selection."""
