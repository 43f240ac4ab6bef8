"""Drones drift and choose layers, and RRCE coordinates them in every step. It writes drones.png.

`start` keeps most drones where they are, `past` spares those that have paid most so far, and a
cost for switching makes a change of layer worth its while.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from coordinators import FairnessThreshold, RRCECoordinator
from rrce_env import PolymatrixGame

DRONES, LAYERS, STEPS = 300, 5, 40
REACH, DRIFT, SWITCHING = 0.09, 0.004, 0.05

rng = np.random.default_rng(0)
places, dislikes = rng.random((DRONES, 2)), rng.random((DRONES, LAYERS))
rrce = RRCECoordinator(FairnessThreshold(5), seed=0)
layers, borne, changed = None, np.zeros(DRONES), []

for _ in range(STEPS):
    places = np.clip(places + rng.normal(0, DRIFT, places.shape), 0, 1)
    near = KDTree(places).query_pairs(REACH, output_type="ndarray")
    costs = dislikes.copy()
    if layers is not None:
        costs += SWITCHING * (np.arange(LAYERS) != layers[:, None])
    # Two drones that are near each other both pay 1 if they share a layer.
    game = PolymatrixGame.from_pairs(np.vstack([near, near[:, ::-1]]), np.eye(LAYERS), costs)
    before, layers = layers, rrce.recommend(game, start=layers, past=borne)
    borne += game.costs(layers)
    if before is not None:
        changed.append(np.mean(layers != before))

print(f"{np.mean(changed):.0%} of the drones change layer in a step")
print(f"the mean drone has paid {borne.mean():.0f}, and the worst off {borne.max():.0f}")

figure = Figure(figsize=(10, 4.2), layout="constrained")
sky, changes = figure.subplots(1, 2)
clashes = near[layers[near[:, 0]] == layers[near[:, 1]]]
sky.plot(*places[near].T, color="0.88", linewidth=0.6, zorder=0)
sky.plot(*places[clashes].T, color="black", linewidth=1.2, zorder=1)
sky.scatter(*places.T, s=22, c=layers, cmap="tab10", vmax=10, zorder=2)
sky.set(title="Layers in the last step; black lines are clashes", xticks=[], yticks=[])
changes.plot(range(2, STEPS + 1), 100 * np.array(changed))
changes.set(title="Drones that change layer", xlabel="step", ylabel="%", ylim=(0, None))
figure.savefig("drones.png", dpi=90)
