from rrce_env.rounds import Rounds

__all__ = ["Rounds"]
