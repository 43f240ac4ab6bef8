"""PPO with the default settings against the optimum or the planner, on 50 unseen episodes."""

import tempfile
from pathlib import Path

from coordinators import RRCECoordinator

from .contestants import paper_game
from .jobs import command, compare
from .report import table

_EPISODES = ("--episodes", 50, "--seed", 1)


def run(write: bool) -> str:
    optimal = compare("--coordinators", "optimal", *_EPISODES)[1]["optimal"]["weighted_delay"]
    exact = RRCECoordinator(seed=0).solve(paper_game(4, 2)).objective
    planned = compare("--scenario", "wake", "--coordinators", "plan", *_EPISODES)[1]["plan"]
    rows = []
    for scenario, metric, best, name in (
        ("hub", "weighted_delay", optimal, "`optimal`"),
        ("paper", "objective", exact, "RRCE's exact J"),
        ("wake", "weighted_delay", planned["weighted_delay"], "`plan`"),
    ):
        for seed in range(3):
            with tempfile.TemporaryDirectory() as parent:
                folder, airport = Path(parent) / "policy", ("--scenario", scenario)
                command("rrce-train", *airport, "--seed", seed, "--out", folder)
                metrics = compare(
                    *airport, "--coordinators", "ppo", "--policy", folder, *_EPISODES
                )[1]
            score = metrics["ppo"][metric]
            cells = f"{metric} {score:.3f}", f"{name} {best:.3f}", f"{score / best - 1:.2%}"
            rows.append([f"`{scenario}`", seed, *cells])
    return table(["Scenario", "Seed", "PPO", "Beside", "Excess"], rows)
