"""`ict evaluate`: one log through several settings at once, beside three plain baselines."""
