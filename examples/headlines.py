"""Writes a CSV of 300 made-up headlines from the last few hours, for the tutorial.

python examples/headlines.py > headlines.csv
"""

import csv
import random
import sys
import time

# A story's articles, and the two halves from which their headlines are put together.
STORIES = [
    (80, "Storm|Hurricane|Tropical storm", "floods the coast|batters the coast|hits the coast"),
    (
        60,
        "Central bank|The Fed|Reserve bank",
        "raises interest rates|lifts rates to fight inflation",
    ),
    (
        50,
        "Underdogs|Second-league team|Outsiders",
        "win the football cup final|take the football cup",
    ),
    (45, "Space probe|Robot lander|Rover", "lands on the Moon|touches down on the Moon's far side"),
    (35, "Rail workers|Train drivers|Rail unions", "go on strike|call a rail strike over pay"),
    (26, "New phone|Folding smartphone|Flagship phone", "goes on sale|sells out on launch day"),
]
ODDITIES = ["Soup of the day", "Page 4", "Your horoscope: Virgo", "Lost cat answers to Biscuit"]
PUBLISHERS = ["Daily Example", "Sample Times", "Placeholder Post", "The Mock Herald"]

random.seed(1)
rows = [(random.random(), text) for text in ODDITIES]
for count, subjects, deeds in STORIES:
    begins = random.random() * 0.7
    for _ in range(count):
        text = " ".join(random.choice(half.split("|")) for half in (subjects, deeds))
        rows.append((begins + random.random() * 0.3, text))

table = csv.writer(sys.stdout, lineterminator="\n")
table.writerow(["id", "ts", "headline", "publisher"])
for id, (share, text) in enumerate(sorted(rows)):
    ts = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() - (1 - share) * 6 * 3600))
    table.writerow([id, ts, text, random.choice(PUBLISHERS)])
