"""The tests run this first, and so does each process that inherits their PYTHONPATH.

At its usual settings, the garbage collector takes half the time of a process that imports torch and
ends.
"""

import atexit
import gc

gc.set_threshold(100_000)
atexit.register(gc.freeze)
