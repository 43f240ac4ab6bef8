"""The learned baselines: `train_ppo` for one airport, and `imitate` for any airport.

`train_ppo(scenario, start=policy)` tunes an imitated policy to one airport. The command
`rrce-train` does the same from a shell.
"""

from .training import imitate, train_ppo

__all__ = ["imitate", "train_ppo"]
