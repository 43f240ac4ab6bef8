"""Each claim of Im et al. beside its measurement."""

import statistics
from typing import Any, NamedTuple

Row = dict[str, Any]
_PAPERS_LARGEST_CE = 2**9


class Claim(NamedTuple):
    claim: str
    paper: str
    measured: str
    why: str


def claims(rows: list[Row], trials: list[Row]) -> list[Claim]:
    def largest(algorithm: str) -> str:
        joint = max(row["joint_actions"] for row in rows if row["algorithm"] == algorithm)
        return f"2^{joint.bit_length() - 1}"

    def savings(metric: str, algorithm: str, reference: str) -> list[float]:
        """Return the share of the reference's median that the algorithm saves, by setting."""
        ours, other = (
            {(r["queues"], r["runways"]): r[metric] for r in rows if r["algorithm"] == name}
            for name in (algorithm, reference)
        )
        return [1 - ours[setting] / value for setting, value in other.items() if value > 0]

    def time_at_2_9(algorithm: str) -> float:
        seconds, dense = (
            next(
                r["total_seconds"]
                for r in rows
                if (r["algorithm"], r["joint_actions"]) == (name, 2**9)
            )
            for name in (algorithm, "ce-dense")
        )
        return float(seconds / dense)

    def spell_time(ratio: float) -> str:
        return f"{1 - ratio:.0%} less" if ratio <= 1 else f"{ratio:.1f} times as much"

    exact = {(r["queues"], r["runways"]): r["average_cost"] for r in rows if r["algorithm"] == "ce"}

    def gap(most: int) -> float:
        """Return RRCE's worst relative gap to CE in any trial of up to `most` joint actions."""
        return max(
            abs(float(t["average_cost"] / exact[t["queues"], t["runways"]]) - 1)
            for t in trials
            if t["algorithm"] == "rrce-random" and t["joint_actions"] <= most
        )

    nash = [trial for trial in trials if trial["algorithm"] == "nash"]
    mixed_share = statistics.fmean(trial["mixed"] for trial in nash)
    costs = savings("average_cost", "rrce-random", "nash")
    smallest = next(r for r in rows if (r["algorithm"], r["joint_actions"]) == ("rrce-random", 4))
    mixed = [t["average_cost"] for t in nash if t["joint_actions"] == 4 and t["mixed"]]
    return [
        Claim(
            "Largest game solved",
            "RRCE 2^21, CE 2^9",
            f"RRCE {largest('rrce-random')}, CE {largest('ce')}",
            "Column generation never builds the joint table. The dense program is run here "
            f"to {largest('ce-dense')}.",
        ),
        Claim(
            "RRCE's gap to CE in average cost, in the worst trial",
            "at most 0.066%",
            f"at most {gap(_PAPERS_LARGEST_CE):.3%} up to 2^9; {gap(2**21):.3%} in all 18",
            "The gap is 0 once the restarts find equilibria that span the optimum. It depends "
            "on the Nash solver, and ours is not the paper's PATH.",
        ),
        Claim(
            "Less cost than Nash",
            "1.8% to 50.4%",
            f"{min(costs):.1%} to {max(costs):.1%}",
            "Only mixed equilibria waste runways, so the saving is small wherever the median "
            "equilibrium is a pure one.",
        ),
        Claim(
            "... than the mixed equilibrium of 2 queues, 1 runway",
            "50.4%",
            f"{1 - smallest['average_cost'] / statistics.median(mixed):.1%}"
            if mixed
            else "no trial found it",
            "The paper's largest saving matches this one game.",
        ),
        Claim(
            "Less Gini than Nash",
            "up to 99.5%",
            f"up to {max(savings('gini', 'rrce-random', 'nash')):.1%}",
            "Nash's Gini depends on the equilibrium found; RRCE's on Δ.",
        ),
        Claim(
            "Time against the dense CE at 2^9",
            "91% less",
            f"{spell_time(time_at_2_9('rrce-random'))}; guided: {spell_time(time_at_2_9('rrce'))}",
            "The paper's total includes compiling the CE problem in Julia. Here it is one "
            "sparse LP, against 100 Nash searches.",
        ),
        Claim(
            "Nash equilibria found",
            "not stated",
            f"{1 - mixed_share:.0%} pure, {mixed_share:.0%} mixed",
            "Every comparison with Nash depends on this share.",
        ),
    ]
