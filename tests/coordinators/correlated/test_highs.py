"""Ctrl-C inside HiGHS, in solves that would take minutes."""

import signal
import subprocess
import sys

import pytest

SCRIPT = """
import os, signal, threading
import highspy
import numpy as np
from coordinators import CECoordinator
from coordinators.correlated import milp
from coordinators.correlated.weighted_costs import PairwiseCosts
from coordinators.correlated.master import Duals
from coordinators.support.deadline import NEVER
from rrce_env import NormalFormGame, PolymatrixGame

solved = []

def run(self, plain=highspy.Highs.run):
    if self.getNumRow() < 5000:
        return plain(self)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    status = plain(self)
    solved.append(self.getModelStatus() == highspy.HighsModelStatus.kOptimal)
    return status

highspy.Highs.run = run
signal.signal(signal.SIGINT, signal.default_int_handler)
rng = np.random.default_rng(0)
costs = rng.random((60, 60))
table = NormalFormGame([costs, 0.01 * rng.random((60, 60)) - costs])
pairs = PolymatrixGame(rng.random((40, 40, 4, 4)))
try:
    {work}
except KeyboardInterrupt:
    print(any(solved), CECoordinator().solve(NormalFormGame([[3, 2]])).objective)
"""
WORK = {
    "simplex": "CECoordinator().solve(table)",
    "dense": "CECoordinator(method='dense').solve(table)",
    "milp": "milp.solve_milp(PairwiseCosts(pairs, Duals(np.ones(40), [], 0, 0)), 0, NEVER)",
}


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("name", WORK)
def test_ctrl_c_stops_a_solve_and_leaves_the_solver_usable(name):
    command = [sys.executable, "-c", SCRIPT.format(work=WORK[name])]
    done = subprocess.run(command, capture_output=True, text=True, timeout=90)
    assert (done.returncode, done.stdout, done.stderr) == (0, "False 2.0\n", "")
