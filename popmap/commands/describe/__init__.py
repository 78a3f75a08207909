"""The parts of `describe`. Each is a generator that runs in a worker of its own, under the time limit."""
