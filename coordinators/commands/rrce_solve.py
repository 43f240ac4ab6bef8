"""The command rrce-solve."""

import argparse
import json
from collections.abc import Sequence

from rich import box
from rich.table import Table

from rrce_env import Game, InputError, read_nfg
from rrce_env.support.arrays import Floats
from rrce_env.support.text import printable

from ..ce import CECoordinator
from ..harness.registry import SOLVERS
from ..reporting.console import console
from ..solution import Solution
from . import cli
from .objective_options import add_objective_options, named_objective


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.make_parser("rrce-solve", "Solve a game in Gambit's .nfg format.")
    parser.add_argument("game", metavar="GAME.nfg")
    parser.add_argument("--coordinator", choices=SOLVERS, default="ce", help="default: ce")
    add_objective_options(parser)
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for ce")
    parser.add_argument("--seed", type=cli.whole_number(0), default=0, help="default: 0")
    parser.add_argument("--json", action="store_true", help="print the Solution, in costs, as JSON")
    return cli.run(parser, _solve, arguments)


def _solve(options: argparse.Namespace) -> int:
    objective = named_objective(options.objective, options.threshold)
    coordinator = SOLVERS[options.coordinator](objective)
    if options.time_limit is not None:
        if options.coordinator != "ce":
            raise InputError("--time-limit belongs to --coordinator ce")
        coordinator = CECoordinator(objective, time_limit=options.time_limit)
    game = read_nfg(options.game)
    coordinator.reset(seed=options.seed)
    solution = coordinator.solve(game)
    if options.coordinator == "nash":
        # Nash minimises nothing, but is scored by the objective that was asked for.
        solution = Solution.from_strategies(game, solution.weights, solution.strategies, objective)
    if options.json:
        print(json.dumps(_as_json(game, solution), allow_nan=False))
    else:
        _print(game, solution, options.objective)
    return 0


def _as_json(game: Game, solution: Solution) -> dict[str, object]:
    return {
        "format": "rrce-env solution",
        "version": 1,
        "title": game.title,
        "player_names": game.player_names,
        "action_names": game.action_names,
        "weights": solution.weights.tolist(),
        "strategies": [strategy.tolist() for strategy in solution.strategies],
        "costs": solution.costs.tolist(),
        "objective": solution.objective,
        "incentive_gap": solution.incentive_gap,
        "lower_bound": solution.lower_bound,
    }


def _print(game: Game, solution: Solution, objective: str) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_footer=True, pad_edge=False)
    table.add_column("probability", "expected payoff", justify="right")
    for number, (name, cost) in enumerate(zip(game.player_names, solution.costs, strict=True), 1):
        table.add_column(
            printable(name) or f"Player {number}", f"{0.0 - cost:.8g}", overflow="fold"
        )
    for k in (-solution.weights).argsort(kind="stable"):
        pairs = zip(solution.strategies, game.action_names, strict=True)
        table.add_row(
            f"{solution.weights[k]:.6g}", *(_spell(own[k], names) for own, names in pairs)
        )
    table.rows[-1].end_section = True
    if game.title:
        print(printable(game.title))
    console().print(table)
    bound = "none proved" if solution.lower_bound is None else f"{solution.lower_bound:.8g}"
    print(f"objective ({objective}, in costs)  {solution.objective:.8g}")
    print(f"lower bound on the best CE  {bound}")
    print(f"incentive gap  {solution.incentive_gap:.3g}")


def _spell(strategy: Floats, names: Sequence[str]) -> str:
    played = [
        (printable(names[a]) or str(a + 1), strategy[a]) for a in strategy.nonzero()[0].tolist()
    ]
    if len(played) == 1:
        return played[0][0]
    return "\n".join(f"{name} ({chance:.6g})" for name, chance in played)
