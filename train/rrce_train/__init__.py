"""The PPO baseline, which learns to recommend."""

from .training import train_ppo

__all__ = ["train_ppo"]
