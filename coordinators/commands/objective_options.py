"""The flags that name an objective."""

import argparse

from rrce_env import InputError

from ..objectives import FairnessThreshold, MaxGini, Minimax, Objective, Utilitarian


def add_objective_options(parser: argparse.ArgumentParser, *more: str) -> None:
    parser.add_argument(
        "--objective",
        choices=("fairness", "utilitarian", "minimax", *more),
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


def named_objective(name: str, threshold: float | None) -> Objective | MaxGini | None:
    if name == "fairness":
        return None if threshold is None else FairnessThreshold(threshold)
    if threshold is not None:
        raise InputError(f"--threshold belongs to --objective fairness, not {name}")
    if name == "max-gini":
        return MaxGini()
    return Utilitarian() if name == "utilitarian" else Minimax()
