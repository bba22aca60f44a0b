"""The strategy for news: the k hottest stories, hottest first, each shown by a typical item.

`ict.stories` keeps the stories.
"""

from ict.selection.rules import Rules
from ict.strategies.interface import Candidates, Choice


def choose(candidates: Candidates, last: Choice, rules: Rules) -> Choice:
    assert candidates.stories
    members = candidates.stories.members(rules, candidates.settings.seats)
    standings = candidates.stories.standings_of(members, candidates.now)
    return Choice(members, similar=[one.size - 1 for one in standings], standings=standings)
