import itertools

import pytest

from benchmarks.landings import Problem, least_delay, played_delay, random_problem


def best_of_all_orders(ready, separation):
    def delay(order):
        waiting, landed, total = [list(times) for times in ready], [], 0
        for queue in order:
            since = waiting[queue].pop(0)
            lands = max([since, *(at + separation[leader][queue] for leader, at in landed)])
            landed.append((queue, lands))
            total += lands - since
        return total

    queues = [queue for queue, times in enumerate(ready) for _ in times]
    return min(map(delay, set(itertools.permutations(queues))))


@pytest.mark.parametrize("seed", range(8))
def test_the_dynamic_program_finds_the_best_of_all_orders(seed):
    problem = random_problem(seed, aircraft=7, load=2, standard=seed % 2)
    assert least_delay(problem) == best_of_all_orders(*problem)


def test_deciding_late_reaches_an_optimum_that_deciding_early_misses():
    # Behind the first, the other queue's aircraft needs 50 s. One that needs 10 s joins at 5 s.
    problem = Problem([[0, 5], [1]], [[10, 50], [50, 10]])
    assert least_delay(problem) == played_delay(problem, "plan", "late") == 5 + 59
    assert played_delay(problem, "plan", "early") == 49 + 95
