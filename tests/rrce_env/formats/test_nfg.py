import numpy as np
import pytest
from generated import games, mutations
from hypothesis import given, settings
from hypothesis import strategies as st

from rrce_env import InputError, NormalFormGame, read_nfg, write_nfg

PAYOFF_FORM = (
    'NFG 1 D "" { "Row" "Column" } { 3 2 }\n1 -1  2.5 1/4  3e2 .5\n4, 0, 5, 1E-2, -6/8, +7.\n'
)
OUTCOME_FORM = r"""NFG 1 R "A \"quoted\"
title" { "Zoë" "C:\path" }
{ { "up" "down" } { "{left}" "a, b" } }
"a comment
on two lines"
{ { "first" 1, 2 } { "" -3 4/5 } }
2 0 1 1
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("nfg") / "game.nfg"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_nfg(path)

    read.path = path
    return read


def test_the_first_player_varies_fastest(read):
    payoffs = [[[1, 4], [2.5, 5], [300, -0.75]], [[-1, 0], [0.25, 0.01], [0.5, 7]]]
    assert read(PAYOFF_FORM) == NormalFormGame.from_payoffs(payoffs)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_outcome_form(read, encoding):
    game = read(OUTCOME_FORM.replace("\n", "\r\n").encode(encoding))
    assert game == NormalFormGame.from_payoffs([[[-3, 1], [0, 1]], [[0.8, 2], [0, 2]]])
    assert (game.title, game.player_names) == ('A "quoted"\ntitle', ("Zoë", "C:\\path"))
    assert game.action_names == (("up", "down"), ("{left}", "a, b"))


def test_names_with_a_flat_payoff_list(read):
    game = read('NFG 1 R "" { "only" } { { "x" "y" } } "note" 1 2')
    assert (game.action_names, game.cost_table().tolist()) == ((("x", "y"),), [[-1, -2]])


@given(games)
def test_writing_then_reading_gives_the_same_costs(read, game):
    write_nfg(game, read.path)
    again = read_nfg(read.path)
    np.testing.assert_array_equal(again.cost_table(), game.cost_table())
    assert (again.player_names, again.action_names) == (game.player_names, game.action_names)


@given(st.lists(st.text('\\"{} \né', max_size=6), min_size=3, max_size=3))
def test_any_names_survive(read, names):
    game = NormalFormGame(
        [[1e-30]], title=names[0], player_names=names[1:2], action_names=[names[2:]]
    )
    write_nfg(game, read.path)
    again = read_nfg(read.path)
    assert [again.title, *again.player_names, *again.action_names[0]] == names


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('EFG 2 R ""', "line 1, column 1: expected the header"),
        ('NFG 1 R "" { "a" "b" } { 1000000 1000000 } 1', r"limit of 2\^26"),
        ('NFG 1 R "" { "a" } { 1000000000000 } 1', r"limit of 2\^26"),
        ('NFG 1 R "" { "a" } { 2 }\n1 1e999999999', "line 2, column 3.*limit"),
        ('NFG 1 R "" { "a" } { 2 } 1 1/0', "payoff 2 of 2, got '1/0'"),
        ('NFG 1 R "" { "a" } { 2 } 1', "payoff 2 of 2, got the end"),
        ('NFG 1 R "" { "a" } { 2 } 1 2 3', "expected the end of the file"),
        ('NFG 1 R "" { "a" } { 1 } { { "" 1 } } 2', "outcome's number from 0"),
        ('NFG 1 R "never closed', "never closed"),
    ],
)
def test_bad_files_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@settings(max_examples=200)
@given(st.one_of(mutations(PAYOFF_FORM.encode()), mutations(OUTCOME_FORM.encode())))
def test_a_damaged_file_gives_a_game_or_our_error(read, content):
    try:
        game = read(content)
    except InputError as error:
        assert "game.nfg" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(game.cost_table()).all()


def test_exponents_are_written_with_no_plus(read):
    game = NormalFormGame.from_payoffs([[1e16, -2.5e30, 1e-7]])
    write_nfg(game, read.path)
    assert read.path.read_text().split()[-3:] == ["1e16", "-2.5e30", "1e-07"]
    assert read_nfg(read.path) == game
