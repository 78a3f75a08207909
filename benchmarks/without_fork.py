"""Times `describe` in one process: without_fork.py fork, or without_fork.py warm.

Prints the wall time of the first call, and the mean of later calls, each on a model that is new to it.
"""

import json
import sys
import threading
import time

import popmap

if sys.argv[1] == "warm":  # another thread rules out a fork, as in a notebook
    threading.Thread(target=threading.Event().wait, daemon=True).start()
times = []
for model in ("ricker", "logistic", "beverton-holt", "hassell", "geometric", "logistic-ode"):
    start = time.perf_counter()
    popmap.describe(model)
    times.append(time.perf_counter() - start)
print(json.dumps([times[0], sum(times[1:]) / len(times[1:])]))
