"""The choice of which stored results may be used again.

The results of a built-in or a policy are recognised by their stamp. No stamp can see all that a
user's code depends on, so its results are played again, unless the user passes `resume`.
"""

from collections.abc import Callable

from coordinators.support.notes import note
from rrce_env import InputError
from rrce_env.support.text import counted

from . import versions
from .runner import Runner
from .store import Store
from .tasks import Key, Result, Series, agree


def to_play_again(store: Store, runner: Runner, resume: bool) -> list[Key]:
    doubtful: list[Key] = []
    for series, job in runner.jobs.items():
        keys = (Key(series, number) for number in range(runner.count))
        stored, name = [key for key in keys if key in store.results], runner.name(series)
        if stamp := versions.stamp(job.identity):
            doubtful += (
                stale := [key for key in stored if store.results[key].get("stamp") != stamp]
            )
            if stale:
                note(f"{name} is played again: it was stored with other code, weights or versions")
        elif resume and len(stored) == 1:
            doubtful += stored  # The original plays it, and so goes on with the past that it had.
        elif resume and stored:
            # A coordinator that learns has changed most by its last result, so that one is tested.
            if not agree(store.results[stored[-1]], runner.try_out(stored[-1])):
                doubtful += stored
                note(
                    f"{name} does not repeat its last stored {runner.unit} when it plays that one "
                    f"alone. It may have changed, or learn across {runner.unit}s, so all are "
                    "played again in their order."
                )
        elif stored:
            doubtful += stored
            note(
                f"{name} may have changed, so its {counted(len(stored), f'stored {runner.unit}')}"
                f"{' is' if len(stored) == 1 else 's are'} played again. If it is the same, "
                "--resume (in Python, resume=True) reuses them."
            )
    return doubtful


def confirm(store: Store, runner: Runner, keys: list[Key], advance: Callable[[], None]) -> None:
    """Bring the stored results of `keys` up to date in memory, or refuse the folder."""
    given_up: set[Series] = set()
    changed: dict[Series, tuple[Key, Result]] = {}
    for key, result in runner.play(keys, given_up):
        advance()
        stamp = versions.stamp(runner.jobs[key.series].identity)
        if "error" in result:
            store.errors[key] = result
            given_up.add(key.series)
        elif not agree(store.results[key], result):
            changed.setdefault(key.series, (key, result))
            given_up.add(key.series)
        else:
            store.results[key] = result | {"stamp": stamp}
    for key, result in changed.values():
        name, task = runner.name(key.series), f"{runner.unit} {key.number}"
        if agree(result, dict(runner.play([key]))[key]):
            order = " New runs go after the stored ones." * (name != key.series.label)
            raise InputError(
                f"{store.folder} holds a different experiment (another code or policy of {name}: "
                f"its {task} no longer gives the stored result). Choose another --out, or give "
                f"it another name to keep the rest.{order}"
            )
        runner.warn(
            key.series,
            f"it does not repeat its {task} from the seed. It may learn across "
            f"{runner.unit}s or draw from another generator, so its stored results cannot be "
            "checked and are made anew",
        )
        store.results = {k: kept for k, kept in store.results.items() if k.series != key.series}
