import pytest
from running import ROOT, run, strict_json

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
    done = run("rrce-solve", CHICKEN, "--coordinator", name, "--objective", "minimax", "--json")
    solution = strict_json(done.stdout)
    assert [*solution["weights"], *solution["costs"], solution["objective"]] == pytest.approx(
        [0.5, 0.5, 2.5, 2.5, 2.5]
    )
    assert solution["incentive_gap"] == 0
    assert solution["lower_bound"] == (pytest.approx(2.5) if name == "ce" else None)
    assert sorted(solution["strategies"][0]) == [[0, 1], [1, 0]]


def test_names_stay_text(tmp_path):
    (tmp_path / "g.nfg").write_text('NFG 1 R "\x1b[2J" { "[red]" } { { "[/x]" } } 1')
    output = run("rrce-solve", tmp_path / "g.nfg", "--coordinator", "nash").stdout
    assert all(text in output for text in ("[red]", "[/x]", "\\x1b[2J"))


def test_bad_input_is_one_line():
    assert run("rrce-solve", "none.nfg", status=2).stderr.startswith(
        "rrce-solve: error: cannot read none.nfg"
    )
    assert (
        "--threshold"
        in run("rrce-solve", CHICKEN, "--objective", "minimax", "--threshold", 1, status=2).stderr
    )
