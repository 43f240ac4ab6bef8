"""Players who misjudge their costs disobey. A margin buys their obedience, at a price."""

import sys
from statistics import NormalDist

import numpy as np
from matplotlib.figure import Figure

from coordinators import CECoordinator, Utilitarian
from rrce_env import NormalFormGame

SIGMA = 1.0
costs = np.array([[10, 0], [7, 2]])  # Each player goes or holds; rows are its own action.
game = NormalFormGame([costs, costs.T])
rng = np.random.default_rng(0)


def disobedience(solution, trials=100_000):
    """How often the first player, whose gain is off by N(0, σ²), prefers its other action."""
    joint = solution.joint
    told = rng.choice(2, trials, p=solution.marginals[0])
    gains = (joint[told] * (costs[told] - costs[1 - told])).sum(axis=1) / joint[told].sum(axis=1)
    return np.mean(gains + rng.normal(0, SIGMA, trials) > 0)


confidences, totals, rates = np.linspace(0.5, 0.95, 10), [], []
for confidence in confidences:
    margin = SIGMA * NormalDist().inv_cdf(confidence)
    solution = CECoordinator(Utilitarian(), margin=margin).solve(game)
    totals.append(solution.objective)
    rates.append(disobedience(solution))
    print(f"confidence {confidence:.2f}: total cost {totals[-1]:.3f}, disobeyed {rates[-1]:.1%}")

figure = Figure(figsize=(8, 3.2), layout="constrained")
left, right = figure.subplots(1, 2)
left.plot(confidences, totals, "o-")
left.set(xlabel="confidence", ylabel="expected total cost, if obeyed")
right.plot(confidences, rates, "o-", label="simulated")
right.plot(confidences, 1 - confidences, "--", label="at most 1 − confidence")
right.set(xlabel="confidence", ylabel="rate of disobedience", ylim=(0, None))
right.legend()
path = sys.argv[1] if len(sys.argv) > 1 else "robust_margins.png"
figure.savefig(path, dpi=120)
print(f"wrote {path}")
