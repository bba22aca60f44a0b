"""Ways to pick k of some candidates. Nothing here knows about ids or the tree."""
