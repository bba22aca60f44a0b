"""The leaves that a selection must see besides the nodes, at a cost that follows the arrivals.

Each *source* has one method, `slots`. None depends on which node a leaf hangs on, since that
depends on the parent filter.
"""
