import pytest
from running import ROOT, run, run_here, strict_json

from coordinators import CECoordinator, MaxGini
from rrce_env import read_nfg

CHICKEN = ROOT / "examples" / "chicken.nfg"


def test_the_lottery_is_shown_with_the_files_names():
    lines = [
        line.split() for line in run("rrce-solve", CHICKEN, "--threshold", 0).stdout.splitlines()
    ]
    assert ["probability", "Arrival", "Departure"] in lines
    assert ["0.5", "go", "hold"] in lines
    assert ["expected", "payoff", "-2.5", "-2.5"] in lines


@pytest.mark.parametrize("name", ["ce", "rrce", "rrce-random", "rrce-brute"])
def test_json_has_the_solutions_fields_in_costs(name):
    done = run_here(
        "rrce-solve", CHICKEN, "--coordinator", name, "--objective", "minimax", "--json"
    )
    solution = strict_json(done.stdout)
    assert [*solution["weights"], *solution["costs"], solution["objective"]] == pytest.approx(
        [0.5, 0.5, 2.5, 2.5, 2.5]
    )
    assert solution["incentive_gap"] == 0
    assert solution["lower_bound"] == (pytest.approx(2.5) if name == "ce" else None)
    assert sorted(solution["strategies"][0]) == [[0, 1], [1, 0]]


def test_names_stay_text(tmp_path):
    (tmp_path / "g.nfg").write_text('NFG 1 R "\x1b[2J" { "[red]" } { { "[/x]" } } 1')
    output = run_here("rrce-solve", tmp_path / "g.nfg", "--coordinator", "nash").stdout
    assert all(text in output for text in ("[red]", "[/x]", "\\x1b[2J"))


def test_bad_input_is_one_line():
    assert run("rrce-solve", "none.nfg", status=2).stderr.startswith(
        "rrce-solve: error: cannot read none.nfg"
    )
    assert (
        "--threshold"
        in run_here(
            "rrce-solve", CHICKEN, "--objective", "minimax", "--threshold", 1, status=2
        ).stderr
    )


@pytest.fixture
def solve(tmp_path):
    def solve(payoffs, flags="", status=0):
        actions = round((len(payoffs.split()) / 2) ** 0.5)
        path = tmp_path / "game.nfg"
        path.write_text(f'NFG 1 R "" {{ "A" "B" }} {{ {actions} {actions} }} {payoffs}')
        done = run_here("rrce-solve", path, *flags.split(), status=status)
        return done.stderr if status else done.stdout

    return solve


UNEQUAL = "100 2  0 0  0 0  3 3"
DARING = "-10 -10  -7 0  0 -7  -2 -2"
CYCLIC = "-3 -1  -1 0  0 -3  -4 0  -5 -5  -5 -1  -5 -1  0 -3  -5 -2"


@pytest.mark.parametrize("name", ["ce", "rrce"])
def test_the_objective_is_named_and_so_is_the_total_that_it_gives_up(solve, name):
    lines = solve(UNEQUAL, f"--coordinator {name} --threshold 0.2").splitlines()
    assert "objective (fairness with Δ = 0.2, in costs)  -6.1959184" in lines
    assert lines[-2:] == [
        "total payoff  6.1959184",
        "total payoff with --objective utilitarian  102",
    ]
    for flags in ("--threshold 100", "--objective utilitarian"):
        assert solve(UNEQUAL, f"--coordinator {name} {flags}").endswith("\ntotal payoff  102\n")


@pytest.mark.parametrize(
    ("payoffs", "flags", "total", "margin"),
    [
        (DARING, "--sigma 1 --confidence 0.9", 6.377490, 1.281552),
        (DARING, "--sigma 1,1 --confidence 0.9 --coordinator rrce-brute", 7, [1.281552] * 2),
        (DARING, "--margin -0.5", 5.384615, -0.5),
        (DARING, "--margin -0.5,-5e-1", 5.384615, [-0.5, -0.5]),
        (CYCLIC, "--coarse", 1.916667, 0),
    ],
)
def test_margins_and_coarse_equilibria(solve, payoffs, flags, total, margin):
    solution = strict_json(solve(payoffs, f"{flags} --json"))
    best = strict_json(solve(payoffs, f"{flags} --json --objective utilitarian"))
    assert best["objective"] == pytest.approx(total, abs=1e-6)
    assert best["margin"] == pytest.approx(margin, abs=1e-6)
    assert (solution["objective_name"], solution["threshold"]) == ("fairness", 0)
    assert solution["coarse"] is (payoffs == CYCLIC)
    assert ("best coarse CE" if payoffs == CYCLIC else "\nmargin  ") in solve(payoffs, flags)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--sigma 1 --confidence 0.99", 1, "no correlated equilibrium has this margin"),
        ("--margin 3 --coordinator rrce", 1, "no pure Nash equilibrium has this margin"),
        ("--sigma 1", 2, "need each other"),
        ("--confidence 0.9", 2, "need each other"),
        ("--sigma 1 --confidence 95", 2, "between 0 and 1, got 95"),
        ("--sigma -1 --confidence 0.9", 2, "at least 0"),
        ("--margin nan", 2, "finite number"),
        ("--margin 1,2,3", 2, "each of the 2 players"),
        ("--margin 1 --coarse", 2, "not allowed with"),
        ("--margin 1 --sigma 1 --confidence 0.9", 2, "not allowed with"),
        ("--margin 0 --coordinator nash", 2, "takes no margin"),
        ("--coarse --coordinator rrce", 2, "--coarse belongs to --coordinator ce"),
        ("--time-limit 1 --coordinator nash", 2, "--time-limit belongs to --coordinator ce"),
        ("--time-limit 0 --coordinator rrce", 2, "time_limit must be a finite number above 0"),
        ("--time-limit 1e-9 --coordinator rrce-random", 1, "within time_limit"),
    ],
)
def test_what_cannot_be_honoured_is_refused(solve, flags, status, message):
    assert message in solve(DARING, flags, status)


def test_max_gini():
    done = run_here("rrce-solve", CHICKEN, "--objective", "max-gini", "--json")
    expected = CECoordinator(MaxGini()).solve(read_nfg(CHICKEN))
    assert strict_json(done.stdout)["objective"] == pytest.approx((expected.joint**2).sum())
    assert "squared chances" in run_here("rrce-solve", CHICKEN, "--objective", "max-gini").stdout
