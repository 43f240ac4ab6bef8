import cvxpy as cp
import gymnasium as gym
import numpy as np
import oracles
import pytest

from benchmarks.awkward import KINDS, awkward_game
from coordinators import CECoordinator, MaxGini, RRCECoordinator
from coordinators.correlated.tables import max_gini
from rrce_env import InputError, LimitError, NormalFormGame, Queue, Scenario, SolverError

CHICKEN = [[[10, 0], [7, 2]], [[10, 7], [0, 2]]]
AIRPORT = Scenario([Queue("a", 1), Queue("b", 1), Queue("c", 1, weight=2)], runways=2)
SHAPES = [(2, 2), (3, 4), (1, 3), (2, 3, 2), (5, 5), (4,)]


def joint(costs, **options):
    return CECoordinator(MaxGini(), **options).solve(NormalFormGame(costs)).joint


def by_clarabel(table, **options):
    z = cp.Variable(table[0].size, nonneg=True)
    rows = oracles.incentive_rows(table, **options)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(z)), [rows @ z <= 0, cp.sum(z) == 1])
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    return None if z.value is None else z.value.reshape(table[0].shape)


@pytest.fixture(params=["floats", "rationals", "rationals after a poor guess"])
def arithmetic(request, monkeypatch):
    if request.param != "floats":
        monkeypatch.setattr(max_gini, "_confirmed", lambda *_: None)
    if request.param.endswith("guess"):
        rng = np.random.default_rng(0)
        monkeypatch.setattr(
            max_gini, "_proposed", lambda rows, slack: rng.integers(2, size=sum(rows.shape))
        )


def test_chicken_by_hand(arithmetic):
    solution = CECoordinator(MaxGini()).solve(NormalFormGame(CHICKEN))
    assert solution.joint * 43 == pytest.approx(np.array([[8, 12], [12, 11]]))
    assert solution.objective == solution.lower_bound == pytest.approx(11 / 43)


@pytest.mark.parametrize("sizes", SHAPES, ids=str)
@pytest.mark.parametrize(
    "options", [{}, {"coarse": True}, {"margin": -0.05}, {"margin": 0.02}], ids=str
)
def test_it_equals_clarabel(sizes, options, arithmetic):
    rng, shape = np.random.default_rng(sizes), (len(sizes), *sizes)
    uniform = rng.random(shape)
    for table in (uniform, uniform - uniform.mean(axis=0), rng.integers(3, size=shape) * 1.0):
        if (expected := by_clarabel(table, **options)) is None:
            with pytest.raises(SolverError, match="no correlated equilibrium has this margin"):
                joint(table, **options)
        else:
            assert joint(table, **options) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("size", "seed", "ties", "coarse"),
    [(18, 2, False, False), (18, 4, False, False), (18, 82, True, False), (30, 5, False, True)],
)
def test_zero_sum_games_are_confirmed_in_floats(size, seed, ties, coarse, monkeypatch):
    monkeypatch.setattr(max_gini, "_MOST_EXACT_ENTRIES", 0)
    rng = np.random.default_rng(seed)
    costs = rng.integers(-1, 2, (size, size)) if ties else rng.normal(size=(size, size))
    table = np.array([costs, -costs], dtype=float)
    found = joint(table, coarse=coarse)
    assert (oracles.incentive_rows(table, coarse=coarse) @ found.ravel()).max() < 1e-11
    assert found == pytest.approx(by_clarabel(table, coarse=coarse), abs=1e-5)


def test_a_game_of_zeros_gives_the_uniform_lottery():
    assert joint(np.zeros((3, 2, 3, 4))) == pytest.approx(np.full((2, 3, 4), 1 / 24))


@pytest.mark.parametrize("kind", KINDS)
def test_the_order_of_actions_and_the_scale_do_not_matter(kind):
    games = (awkward_game(kind, seed) for seed in range(25))
    for table in (game.cost_table() for game in games if np.prod(game.n_actions) <= 64):
        changed = table[:, ::-1].copy()
        changed[0] *= 1e9
        changed[1] *= 1e-9
        assert joint(changed)[::-1] == pytest.approx(joint(table), abs=1e-6)


def test_a_runway_game_gets_only_legal_actions():
    env = gym.make("rrce_env:Runway-v0", scenario=AIRPORT)
    game = env.reset(seed=0, options={"backlog": [2, 0, 1]})[1]["game"]
    solution = CECoordinator(MaxGini()).solve(game)
    oracles.assert_equilibrium(game, solution)
    expected = by_clarabel(oracles.legal_part(game, game.cost_table()))
    assert oracles.legal_part(game, solution.joint) == pytest.approx(expected, abs=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "coarse"), [("mgce", False), ("mgcce", True)])
def test_it_agrees_with_open_spiel(name, coarse):
    jpsro = pytest.importorskip("open_spiel.python.algorithms.jpsro")
    payoffs = np.random.default_rng(0).random((3, 3, 4, 2))
    repeats = [np.ones(m, int) for m in payoffs.shape[1:]]
    expected, _ = jpsro.FLAG_TO_FUNC[name](payoffs, repeats, ignore_repeats=True)
    assert joint(-payoffs, coarse=coarse) == pytest.approx(expected, abs=1e-4)


def test_refusals():
    with pytest.raises(LimitError, match="Use another objective"):
        joint(np.zeros((2, 100, 100)))
    with pytest.raises(InputError, match="needs CECoordinator"):
        RRCECoordinator(MaxGini())
    for options in ({"method": "dense"}, {"time_limit": 1}):
        with pytest.raises(InputError, match="leave out method and time_limit"):
            CECoordinator(MaxGini(), **options)
