"""The folder that holds a trained policy: `policy.json`, and the arrays file that it names.

Arrays are plain `.npy` data, so reading a stranger's folder runs none of their code. A save writes
a new arrays file and then replaces `policy.json`, so the folder is whole at every moment.
"""

import dataclasses
import hashlib
import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from rrce_env import Day, InputError, Scenario, __version__, limits
from rrce_env.formats import files, scenario_file, writing
from rrce_env.simulation.settings import REWARDS, Reward, checked_reward
from rrce_env.support import checks

MANIFEST = "policy.json"
_FORMAT, _VERSION = "rrce-env policy", 4
_ARRAYS = re.compile(r"arrays-[0-9a-f]{16}\.npz")
_SEED_FOLDER = re.compile(r"seed-([0-9]+)")


@dataclasses.dataclass(frozen=True)
class StoredPolicy:
    scenario: Scenario | None
    """The scenario of the training, or `None` if the policy learned at generated airports."""
    reward: Reward
    training: dict[str, Any]
    """The settings, progress and reward normalisation of the training."""
    arrays: dict[str, np.typing.NDArray[Any]]
    """The arrays named `actor.*` or `shared.*` are the network; the rest are for `--resume`."""
    earlier_days: tuple[Day, ...] = ()
    """The scheduled days that the policy from which this one went on had trained on."""

    @property
    def trained_days(self) -> tuple[Day, ...]:
        """All scheduled days that have shaped the network."""
        return (*self.earlier_days, *(self.scenario.days if self.scenario else ()))

    @property
    def is_shared(self) -> bool:
        """Whether all queues share the network, which then plays any airport."""
        return "shared.first.weight" in self.arrays

    @property
    def width(self) -> int:
        """The number of units in each hidden layer."""
        return len(self.arrays["shared.first.bias" if self.is_shared else "actor.0.bias"])

    @property
    def is_any_order(self) -> bool:
        """Whether the shared network also chooses which runway to give out next."""
        settings = self.training.get("settings")
        return isinstance(settings, dict) and settings.get("any_order") is True


def save_policy(folder: Path, policy: StoredPolicy) -> None:
    buffer = io.BytesIO()
    # numpy 2.0 would store an argument `allow_pickle` as one more array.
    np.savez(buffer, **policy.arrays)  # type: ignore[arg-type]
    name = _arrays_name(buffer.getvalue())
    writing.write_atomically(folder / name, buffer.getvalue())
    manifest = {
        "format": _FORMAT,
        "version": _VERSION,
        "rrce_env": __version__,
        "arrays": name,
        **policy.reward.arguments,
        "training": policy.training,
        "scenario": policy.scenario and scenario_file.to_document(policy.scenario),
        "earlier_days": list(map(dataclasses.asdict, policy.earlier_days)),
    }
    writing.write_json(folder / MANIFEST, manifest)
    for old in folder.iterdir():
        if _ARRAYS.fullmatch(old.name) and old.name != name:
            old.unlink()


def load_policy(path: files.FilePath) -> StoredPolicy:
    folder = files.checked_path(path)
    if not (folder / MANIFEST).is_file():
        raise InputError(_why_no_policy(folder))
    manifest = files.read_versioned_json(folder / MANIFEST, _FORMAT, _VERSION)
    try:
        name, training = manifest.get("arrays"), manifest.get("training")
        if not (isinstance(name, str) and _ARRAYS.fullmatch(name) and isinstance(training, dict)):
            raise InputError("it lacks the name of its arrays, or its training record")
        if manifest["version"] >= 3 and manifest.get("scenario") is None:
            return StoredPolicy(None, Reward("delay"), training, _read_arrays(folder / name))
        scenario = scenario_file.from_document(manifest.get("scenario"))
        reward = checked_reward(
            scenario,
            checks.choice(manifest.get("reward"), REWARDS, "reward"),
            manifest.get("fairness"),
            manifest.get("strength", 1),
        )
        days = tuple(Day(**day) for day in manifest.get("earlier_days", ()))
        return StoredPolicy(scenario, reward, training, _read_arrays(folder / name), days)
    except (ValueError, TypeError, OSError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise InputError(f"the policy in {folder} is damaged: {error}") from None


def run_folders(path: files.FilePath) -> list[Path]:
    """List the policy folders that `rrce-train --out path` has made.

    Args:
        path: One policy folder, or the folder of `rrce-train --seeds`.

    Returns:
        `[path]`, or its folders `seed-N` in the order of their seeds. A run that never started or
        never finished is listed too, so that loading it reports that.

    Raises:
        InputError: If `path` is neither kind of folder.
    """
    folder = files.checked_path(path)
    if (folder / MANIFEST).is_file():
        return [folder]
    if runs := seed_folders(folder):
        return list(runs)
    raise InputError(_why_no_policy(folder))


def seed_folders(parent: Path) -> dict[Path, int]:
    """Return each folder `seed-N` in `parent` with its seed, in the order of the seeds."""
    matches = ((_SEED_FOLDER.fullmatch(path.name), path) for path in parent.glob("seed-*"))
    return {path: seed for seed, path in sorted((int(m[1]), path) for m, path in matches if m)}


def _why_no_policy(folder: Path) -> str:
    if runs := seed_folders(folder):
        return f"{folder} holds several runs, not one policy; load each, such as {next(iter(runs))}"
    if folder.is_dir() and _SEED_FOLDER.fullmatch(folder.name):
        return never_started(folder)
    return f"{folder} is not a policy folder: it has no {MANIFEST}. See rrce-train."


def never_started(folder: files.FilePath) -> str:
    return (
        f"the run in {folder} has no policy, as its training failed or never started. Go on with "
        "it by adding --resume to its rrce-train command, or delete the folder."
    )


def _arrays_name(content: bytes) -> str:
    return f"arrays-{hashlib.sha256(content).hexdigest()[:16]}.npz"


def _read_arrays(path: Path) -> dict[str, np.typing.NDArray[Any]]:
    limits.enforce(path.stat().st_size, limits.UNPACKED_BYTES, f"bytes of {path.name}")
    content = path.read_bytes()
    if _arrays_name(content) != path.name:
        raise InputError(f"{path.name} does not match the checksum in its name")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.enforce(unpacked, limits.UNPACKED_BYTES, f"bytes in {path.name}")
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(
                io.BytesIO(archive.read(name)), allow_pickle=False
            )
            for name in archive.namelist()
        }
