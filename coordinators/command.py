"""The command rrce-solve."""

import argparse
import json
import statistics
import sys
from collections.abc import Sequence

import numpy as np
from rich import box
from rich.table import Table

from rrce_env import Game, InputError, SolverError, read_nfg
from rrce_env.commands import cli
from rrce_env.commands.console import console
from rrce_env.support import checks
from rrce_env.support.text import note, printable

from .base import Coordinator
from .ce import CECoordinator
from .incentives import Margin, checked_margin
from .nash.coordinator import NashCoordinator
from .objectives import (
    FairnessThreshold,
    MaxGini,
    Objective,
    Utilitarian,
    checked_objective,
)
from .registry import OBJECTIVES, SEARCHES, SOLVERS, named_objective
from .rrce import RRCECoordinator
from .solution import Solution
from .support.names import Names


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.make_parser("rrce-solve", "Solve a game in Gambit's .nfg format.")
    parser.add_argument("game", metavar="GAME.nfg")
    parser.add_argument("--coordinator", choices=SOLVERS, default="ce", help="default: ce")
    add_objective_options(parser, "max-gini")
    exclusive = parser.add_mutually_exclusive_group()
    exclusive.add_argument(
        "--margin",
        type=_numbers,
        metavar="X[,X...]",
        help="how much obeying must beat each other action by; one number, or one per player",
    )
    exclusive.add_argument(
        "--sigma",
        type=_numbers,
        metavar="S[,S...]",
        help="the standard deviation of a player's error about its gain; sets the margin",
    )
    exclusive.add_argument("--coarse", action="store_true", help="the best coarse CE; for ce")
    parser.add_argument(
        "--confidence",
        type=float,
        metavar="P",
        help="with --sigma: the chance that obeying still seems better than any one other action",
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop then with the best equilibrium so far; not for nash (default: no limit)",
    )
    parser.add_argument("--seed", type=cli.whole_number(0), default=0, help="default: 0")
    parser.add_argument("--json", action="store_true", help="print the Solution, in costs, as JSON")
    return cli.run(parser, _solve, _joined(sys.argv[1:] if arguments is None else arguments))


def _joined(arguments: Sequence[str]) -> list[str]:
    """Join `--margin` to its value, since argparse would take -1,2 or -1e-3 for a flag."""
    words: list[str] = []
    for word in arguments:
        if words[-1:] == ["--margin"] and not word.startswith("--"):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _numbers(text: str) -> Margin:
    try:
        values = [float(part) for part in text.split(",")]
        return checked_margin(values if len(values) > 1 else values[0])
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a finite number, or several with commas between, got {checks.brief(text)}"
        ) from None


def _margin(options: argparse.Namespace) -> Margin:
    if (options.sigma is None) != (options.confidence is None):
        raise InputError("--sigma and --confidence need each other")
    if options.sigma is None:
        return options.margin or 0.0
    if not 0 < options.confidence < 1:
        raise InputError(f"--confidence must lie between 0 and 1, got {options.confidence:g}")
    if (least := np.min(options.sigma)) < 0:
        raise InputError(f"--sigma must be at least 0, got {least:g}")
    quantile = statistics.NormalDist().inv_cdf(options.confidence)
    return checked_margin(np.multiply(quantile, options.sigma))


def _coordinator(options: argparse.Namespace, objective: Objective | MaxGini | None) -> Coordinator:
    name, margin, seed = options.coordinator, _margin(options), options.seed
    if name == "ce":
        return CECoordinator(
            objective, "auto", options.time_limit, seed, margin=margin, coarse=options.coarse
        )
    if options.coarse:
        raise InputError("--coarse belongs to --coordinator ce")
    if name in SEARCHES:
        return RRCECoordinator(
            checked_objective(objective),
            SEARCHES[name],
            seed=seed,
            margin=margin,
            time_limit=options.time_limit,
        )
    if options.time_limit is not None:
        raise InputError("--time-limit belongs to --coordinator ce or rrce")
    if options.margin is not None or options.sigma is not None:
        raise InputError("--coordinator nash takes no margin; use ce or rrce")
    return NashCoordinator(seed)


def _solve(options: argparse.Namespace) -> int:
    named = named_objective(options.objective, options.threshold)
    coordinator = _coordinator(options, named)
    game = read_nfg(options.game)
    objective, solution = named or FairnessThreshold(game.threshold), coordinator.solve(game)
    if options.coordinator == "nash":
        # Nash minimises nothing, but is scored by the objective that was asked for.
        solution = Solution.from_strategies(game, solution.weights, solution.strategies, objective)
    threshold = objective.delta if isinstance(objective, FairnessThreshold) else None
    if options.json:
        asked = {
            "objective_name": options.objective,
            "threshold": threshold,
            "margin": _margin(options),
            "coarse": options.coarse,
        }
        print(json.dumps(_as_json(game, solution) | asked, allow_nan=False))
        return 0
    _print_lottery(game, solution)
    _print_figures(options, solution, threshold)
    if options.coordinator != "nash" and options.objective != "utilitarian":
        _print_best_total(options, game, solution)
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


def _print_lottery(game: Game, solution: Solution) -> None:
    names = Names.of(game)
    table = Table(box=box.SIMPLE_HEAD, show_footer=True, pad_edge=False)
    table.add_column("probability", "expected payoff", justify="right")
    for player, cost in enumerate(solution.costs):
        table.add_column(names.player(player), f"{0.0 - cost:.8g}", overflow="fold")
    for k in (-solution.weights).argsort(kind="stable"):
        cells = (names.played(i, strategy[k]) for i, strategy in enumerate(solution.strategies))
        table.add_row(f"{solution.weights[k]:.6g}", *map("\n".join, cells))
    table.rows[-1].end_section = True
    if game.title:
        print(printable(game.title))
    console().print(table)


def _print_figures(
    options: argparse.Namespace, solution: Solution, threshold: float | None
) -> None:
    delta = "" if threshold is None else f" with Δ = {threshold:g}"
    unit = "the sum of squared chances" if options.objective == "max-gini" else "in costs"
    print(f"objective ({options.objective}{delta}, {unit})  {solution.objective:.8g}")
    bound = "none proved" if solution.lower_bound is None else f"{solution.lower_bound:.8g}"
    print(f"lower bound on the best {'coarse CE' if options.coarse else 'CE'}  {bound}")
    if options.margin is not None or options.sigma is not None:
        print("margin  " + ", ".join(f"{margin:.8g}" for margin in np.atleast_1d(_margin(options))))
    seen = " (of a player who has seen its recommendation)" * options.coarse
    print(f"incentive gap{seen}  {solution.incentive_gap:.3g}")
    print(f"total payoff  {0.0 - solution.costs.sum():.8g}", flush=True)


def _print_best_total(options: argparse.Namespace, game: Game, solution: Solution) -> None:
    """Print the best total payoff, if the chosen objective has given some of it up."""
    try:
        best = _coordinator(options, Utilitarian()).solve(game)
    except SolverError as error:
        note(f"rrce-solve: warning: the best total payoff is unknown: {error}")
        return
    rounding = 1e-7 * np.abs(best.costs).sum() + 1e3 * game.tie_tolerance.sum()
    if solution.costs.sum() - best.objective > rounding:
        print(f"total payoff with --objective utilitarian  {0.0 - best.objective:.8g}")


def add_objective_options(parser: argparse.ArgumentParser, *more: str) -> None:
    parser.add_argument(
        "--objective",
        choices=(*OBJECTIVES, *more),
        default="fairness",
        help="what ce and rrce minimise (default: fairness, the paper's J"
        + (")" if more else "; under separation, the least delay to come)"),
    )
    parser.add_argument(
        "--threshold",
        type=float,
        metavar="X",
        help="the fairness objective's delta (default: the scenario's, else 0)",
    )
