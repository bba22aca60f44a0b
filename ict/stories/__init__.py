"""Stories: lasting clusters of a pool's items, which follow the item table as the trees do."""
