"""Whether queues that learn by PPO obey a coordinator, and what they gain if they learn to lie."""

import dataclasses
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Discrete
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

import coordinators
from rrce_env import Scenario
from rrce_env.sb3 import QueueVecEnv

from .report import table

HUB = Scenario.load("hub")
QUEUES, CLAIMS, YIELDS = len(HUB.queues), 4, 3
SEEDS, TEST_SEED, TEST_DAYS = (0, 1000, 2000), 10**6, 128
AIRPORTS, ROUNDS, SHORT_DAY, PHANTOMS, LOW_PENALTY = 128, 1152, 24, 4, 20


def run(write: bool) -> str:
    torch.set_num_threads(1)
    rounds = f"Each training plays {AIRPORTS * ROUNDS:,} rounds. The cells show three seeds."
    return f"{_obedience()}\n\n{_lies()}\n\n{rounds}"


def _queues(size: int, name: str, scenario: Scenario = HUB, phantoms: int = 0) -> QueueVecEnv:
    coordinator = coordinators.make(name, scenario)
    return QueueVecEnv(size, scenario, coordinator, reward="delay", scaled=True, phantoms=phantoms)


def _advice(seen: np.ndarray) -> np.ndarray:
    return seen[:, -CLAIMS:].argmax(axis=1)


def _learner(envs: Any, seed: int, gamma: float) -> PPO:
    envs = VecNormalize(envs, norm_obs=False, gamma=gamma)
    settings = {"n_steps": 32, "batch_size": 8 * envs.num_envs, "n_epochs": 3, "gamma": gamma}
    return PPO("MlpPolicy", envs, 3e-3, seed=seed, policy_kwargs={"net_arch": [32]}, **settings)


def _trained(model: PPO) -> Any:
    model.learn(ROUNDS * model.n_envs)
    return lambda seen: model.predict(seen, deterministic=True)[0]


def _test(envs: QueueVecEnv, act: Any) -> tuple[np.ndarray, float]:
    """Return each queue's cost on the test days, and the share of advised claims that it made."""
    envs.seed(TEST_SEED)
    seen, costs, followed = envs.reset(), np.zeros(QUEUES), []
    for _ in range(HUB.horizon):
        actions, advice = act(seen), _advice(seen)
        followed.append((actions.reshape(len(seen), -1)[:, 0] == advice)[advice != YIELDS])
        seen, rewards, *_ = envs.step(actions)
        costs -= rewards.reshape(-1, QUEUES).sum(axis=0)
    return costs, float(np.concatenate(followed).mean())


def _obedience() -> str:
    rows = []
    for start, penalty in [
        ("nothing", HUB.collision_penalty),
        ("nothing", LOW_PENALTY),
        ("a policy that obeys", HUB.collision_penalty),
    ]:
        scenario = dataclasses.replace(HUB, collision_penalty=penalty)
        test = _queues(TEST_DAYS, "plan", scenario)
        obeying, shares, ratios = _test(test, _advice)[0].sum(), [], []
        # On long days the backlogs grow so large at first that no single claim is felt.
        short = dataclasses.replace(scenario, horizon=SHORT_DAY)
        for seed in SEEDS:
            model = _learner(_queues(AIRPORTS, "plan", short), seed, 0.9)
            if start != "nothing":
                _teach_to_obey(model)
            costs, share = _test(test, _trained(model))
            shares.append(f"{share:.0%}")
            ratios.append(f"{costs.sum() / obeying:,.2f}×")
        rows.append([start, f"{penalty:,.0f}", ", ".join(shares), ", ".join(ratios)])
    header = [
        "Learning from",
        "Collision penalty",
        "Advised claims made",
        "Cost, to obedience",
    ]
    return table(header, rows)


def _teach_to_obey(model: PPO) -> None:
    envs, optimiser = model.get_env(), torch.optim.Adam(model.policy.parameters(), 3e-2)
    seen = envs.reset()
    for _ in range(100):
        advice = _advice(seen)
        _, log_chances, _ = model.policy.evaluate_actions(*map(torch.as_tensor, (seen, advice)))
        optimiser.zero_grad()
        (-log_chances.mean()).backward()
        optimiser.step()
        seen = envs.step(advice)[0]


class _OneLiarEach(VecEnvWrapper):
    """All queues obey, and at each airport one of them, a different one in turn, picks phantoms."""

    def __init__(self, envs: QueueVecEnv) -> None:
        super().__init__(envs, action_space=Discrete(PHANTOMS + 1))
        self.num_envs = envs.num_envs // QUEUES
        self._liars = np.arange(self.num_envs) * QUEUES + np.arange(self.num_envs) % QUEUES

    def reset(self) -> np.ndarray:
        self._seen = self.venv.reset()
        return self._seen[self._liars]

    def step_async(self, actions: np.ndarray) -> None:
        phantoms = np.zeros(len(self._seen), dtype=int)
        phantoms[self._liars] = actions
        self.venv.step_async(np.column_stack([_advice(self._seen), phantoms]))

    def step_wait(self) -> tuple[Any, ...]:
        self._seen, *rest, infos = self.venv.step_wait()
        return *(x[self._liars] for x in (self._seen, *rest)), [infos[row] for row in self._liars]


def _with_liars(test: QueueVecEnv, lie: Any, liars: np.ndarray) -> np.ndarray:
    rows = np.tile(liars, TEST_DAYS)
    return _test(test, lambda seen: np.column_stack([_advice(seen), lie(seen) * rows]))[0]


def _lies() -> str:
    rows = []
    for name, start in [("max-weight", "nothing"), ("plan", "nothing"), ("plan", "honesty")]:
        test, alone, together = _queues(TEST_DAYS, name, phantoms=PHANTOMS), [], []
        honest = _with_liars(test, lambda seen: 0, np.zeros(QUEUES, dtype=int))
        for seed in SEEDS:
            model = _learner(_OneLiarEach(_queues(AIRPORTS, name, phantoms=PHANTOMS)), seed, 0.97)
            if start == "honesty":  # It then tries a lie in about one round of forty.
                model.policy.action_net.bias.data[0] = 5
            lie = _trained(model)
            own = np.diagonal([_with_liars(test, lie, one) for one in np.eye(QUEUES, dtype=int)])
            everyone = _with_liars(test, lie, np.ones(QUEUES, dtype=int))
            alone.append(f"{min(own / honest):.2f}×")
            together.append(f"{everyone.sum() / honest.sum():.2f}×")
        rows.append([f"`{name}`", start, ", ".join(alone), ", ".join(together)])
    header = ["Lying to", "Learning from", "A lone liar's delay, to honest", "All lie: total delay"]
    return table(header, rows)
