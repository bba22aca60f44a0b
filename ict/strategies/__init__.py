"""How members are picked: a file for each strategy. `interface` says what one is."""

from ict.strategies import basic, greedy, inherit, popular, stable, stories
from ict.strategies.interface import Strategy

STRATEGIES = {
    "stable": Strategy(stable.choose, keeps_rules=True, extreme=True, steady=True),
    "popular": Strategy(popular.choose, keeps_rules=True, sampled=True),
    "stories": Strategy(stories.choose, keeps_rules=True, clustered=True),
    "basic": Strategy(basic.choose),
    "greedy": Strategy(greedy.choose),
    "inherit": Strategy(inherit.choose),
}
