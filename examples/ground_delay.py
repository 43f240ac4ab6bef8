"""A ground delay program at LaGuardia, where only five flights may leave in a quarter of an hour.

First come, first served and RRCE cause the same total delay, but RRCE shares it equally between the
airlines. The script writes ground_delay.png.
"""

import numpy as np
from matplotlib.figure import Figure

from coordinators import Minimax, RRCECoordinator
from rrce_env import CongestionGame, Scenario

CAPACITY, SLOT_MINUTES, MOST_SLOTS_LATE = 5, 15, 24

airport = Scenario.load("laguardia")
timetables = airport.days[0].minutes  # One for each airline.
flights = np.array([len(times) for times in timetables])
airline, scheduled = np.arange(len(flights)).repeat(flights), np.concatenate(timetables)

# Each flight is a player. Its action k takes the k-th slot after its scheduled one.
late = np.tile(np.arange(MOST_SLOTS_LATE), (len(scheduled), 1))
slots = (scheduled // SLOT_MINUTES).astype(int)[:, None] + late
game = CongestionGame(slots, SLOT_MINUTES * late, capacity=CAPACITY)
solution = RRCECoordinator(Minimax(groups=airline), seed=0).solve(game)


def first_come_first_served(rng):
    """Give each flight the first free slot. Flights with the same time come in a random order."""
    actions, taken = np.zeros(len(scheduled), dtype=int), np.zeros(slots.max() + 1)
    for flight in np.lexsort([rng.random(len(scheduled)), scheduled]):
        actions[flight] = (taken[slots[flight]] < CAPACITY).argmax()
        taken[slots[flight, actions[flight]]] += 1
    return actions


rng = np.random.default_rng(0)
in_order = game.costs([first_come_first_served(rng) for _ in range(50)]).mean(axis=0)

figure = Figure(figsize=(8, 3.6), layout="constrained")
axes, places = figure.subplots(), np.arange(len(flights))
delays = {"first come, first served": in_order, "RRCE": solution.costs}
for shift, (name, minutes) in zip((-0.2, 0.2), delays.items(), strict=True):
    means = np.bincount(airline, minutes) / flights
    axes.bar(places + shift, means, 0.4, label=name)
    print(f"{name}: {minutes.sum():.0f} minutes, {means.min():.1f} to {means.max():.1f} a flight")
labels = [f"{queue.name}\n{count}" for queue, count in zip(airport.queues, flights, strict=True)]
axes.set_xticks(places, labels)
axes.set(xlabel="airline, and its number of flights", ylabel="expected minutes of delay per flight")
axes.spines[["top", "right"]].set_visible(False)
figure.legend(loc="outside upper center", ncols=2, frameon=False)
figure.savefig("ground_delay.png", dpi=150)
