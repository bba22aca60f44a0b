"""Endless made-up events, as JSON lines: places on Earth, of which the latest 5,000 stay.

python examples/feed.py | ict produce - --topic items --partitions 4 --rate 200
"""

import json
import math
import random
import signal
from itertools import count

for number in (signal.SIGINT, signal.SIGPIPE):  # end quietly, as other programs in a pipe do
    signal.signal(number, signal.SIG_DFL)

for id in count():
    place = [round(math.degrees(math.asin(random.uniform(-1, 1))), 3), random.randint(-180, 180)]
    print(json.dumps({"id": id, "vector": place, "data": {"at": place}}))
    if id >= 5000:
        print(json.dumps({"op": "remove", "id": id - 5000}))
