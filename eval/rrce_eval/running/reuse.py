"""The choice of which stored results may be used again.

The results of a built-in or a policy are recognised by their stamp. No stamp can see all that a
user's code depends on, so its results are played again, unless the user passes `resume`.
"""

from collections.abc import Callable

from rrce_env import InputError
from rrce_env.support.notes import note
from rrce_env.support.text import counted

from . import versions
from .runner import Runner
from .store import Store
from .tasks import Key, agree


def to_play_again(store: Store, runner: Runner, resume: bool) -> list[Key]:
    doubtful: list[Key] = []
    for series, job in runner.jobs.items():
        keys = (Key(series, number) for number in range(runner.count))
        stored, name = [key for key in keys if key in store.results], runner.name(series)
        if stamp := versions.stamp(job.identity):
            if stored := [key for key in stored if store.results[key].get("stamp") != stamp]:
                note(f"{name} is played again: it was stored with other code, weights or versions")
        elif resume:
            # A coordinator that learns has changed most by its last result, so that one is tested.
            stored = stored[-1:]
        elif stored:
            note(
                f"{name} may have changed, so its {counted(len(stored), f'stored {runner.unit}')}"
                f"{' is' if len(stored) == 1 else 's are'} played again. If it is the same, "
                "--resume (in Python, resume=True) reuses them."
            )
        doubtful += stored
    return doubtful


def confirm(store: Store, runner: Runner, keys: list[Key], advance: Callable[[], None]) -> None:
    """Bring the stored results of `keys` up to date in memory, or refuse the folder."""
    for key, result in runner.play(keys):
        advance()
        if "error" in result or agree(store.results[key], result):
            store.keep(key, result)
        else:
            name = runner.name(key.series)
            order = " New runs go after the stored ones." * (name != key.series.label)
            raise InputError(
                f"{store.folder} holds a different experiment (another code or policy of {name}: "
                f"its {runner.unit} {key.number} no longer gives the stored result). Choose "
                f"another --out, or give it another name to keep the rest.{order} One that draws "
                "must use the seed of reset, and one that learns cannot be resumed."
            )
