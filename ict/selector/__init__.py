"""From trees to answers: a survey of all pools that have changed, and then each one's strategy."""
