import pytest
from running import run_here

from coordinators import LearnedCoordinator
from coordinators.learning.policy_folder import load_policy, run_folders
from rrce_env import InputError
from rrce_eval import compare
from rrce_train import train_ppo

pytestmark = pytest.mark.filterwarnings("always::UserWarning")
SMALL = {"n_envs": 2, "batch_size": 64, "eval_episodes": 1}


@pytest.fixture
def flags(tmp_path):
    queues = "".join(f'[[queues]]\nname = "{name}"\nrate = 0.4\n' for name in "ab")
    # The closure spares the curve the optimum, which would take a minute.
    runway = '[[runways]]\nname = "R"\nclosures = [[3, 3]]\n'
    (tmp_path / "short.toml").write_text(f"version = 1\nhorizon = 10\n{queues}{runway}")
    settings = (f"--set={name}={value}" for name, value in SMALL.items())
    return "--scenario", tmp_path / "short.toml", "--fairness", "queue", "--steps", 64, *settings


def train(*arguments, out, status=0):
    return run_here("rrce-train", *arguments, "--out", out, status=status)


def checksums(path):
    return [LearnedCoordinator.load(folder).checksum for folder in run_folders(path)]


def test_each_seed_is_its_single_run_and_the_folder_grows(tmp_path, flags):
    out = tmp_path / "runs"
    assert "seed 10: weighted_delay" in train(*flags, "--seeds", "10,2", out=out).stdout
    assert "--resume" in train(*flags, "--seeds", 3, out=out, status=2).stderr
    assert "use --seeds" in train("--resume", "--seed", 3, out=out, status=2).stderr
    other = train("--resume", "--seeds", 3, "--set", "gamma=0.5", out=out, status=2)
    assert "another gamma" in other.stderr
    assert [folder.name for folder in run_folders(out)] == ["seed-2", "seed-10"]

    train("--resume", "--seeds", "2,3", out=out)  # The new run takes the others' arguments.
    alone = [
        train_ppo(flags[1], 64, seed, tmp_path / str(seed), fairness="queue", **SMALL).checksum
        for seed in (2, 3, 10)
    ]
    assert checksums(out) == alone
    assert checksums(tmp_path / "2") == alone[:1]
    assert "single policy" in train("--seeds", 0, out=tmp_path / "2", status=2).stderr
    with pytest.raises(InputError, match="several runs"):
        LearnedCoordinator.load(out)

    train("--resume", "--seeds", 3, "--steps", 128, out=out)
    pooled = compare({"ppo": list(map(LearnedCoordinator.load, run_folders(out)))}, flags[1], 1)
    assert "differ in steps" in pooled.summary["warnings"][0]
    train("--resume", out=out)
    assert [load_policy(folder).training["steps"] for folder in run_folders(out)] == [128] * 3


@pytest.mark.parametrize(("error", "status"), [(ValueError("NaN"), 1), (KeyboardInterrupt(), 130)])
def test_a_run_that_fails_or_never_starts_is_not_lost(tmp_path, flags, monkeypatch, error, status):
    from rrce_train import loop

    def failing(folder, *more, real=loop.train):
        if folder.name == "seed-1":
            raise error
        return real(folder, *more)

    out = tmp_path / "runs"
    with monkeypatch.context() as patch:
        patch.setattr(loop, "train", failing)
        said = train(*flags, "--seeds", "0,1,2", out=out, status=status).stderr
    assert ("1 of 3 runs failed: seed 1" in said) == (status == 1)
    assert load_policy(out / "seed-2").training["steps"] == 64 * (status == 1)
    assert len(run_folders(out)) == 3
    with pytest.raises(InputError, match="seed-1 has no policy"):
        checksums(out)
    train("--resume", out=out)
    assert len(set(checksums(out))) == 3


def test_other_folders_are_refused(tmp_path, flags):
    assert "other files" in train(*flags, "--seeds", 0, out=tmp_path, status=2).stderr
    with pytest.raises(InputError, match="not a policy folder"):
        run_folders(tmp_path)


def test_a_setting_that_is_given_twice_is_reported(tmp_path, flags):
    said = train(*flags, "--set", "steps=128", out=tmp_path / "run")
    assert "steps is given twice: ignoring 128" in said.stderr
    assert "after 64 steps" in said.stdout
