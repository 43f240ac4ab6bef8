import json

import gymnasium as gym
import pytest
from generated import mutations, scenarios
from hypothesis import given, settings
from running import DATA, ROOT

from rrce_env import DemandWarning, InputError, Queue, Runway, Scenario
from rrce_env.formats.scenario_file import from_document, to_document

EXAMPLE = ROOT / "examples" / "airport.toml"
QUEUE = '[[queues]]\nname = "a"\nrate = 0.5\n'


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("toml") / "field.toml"

    def load(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Scenario.load(path)

    return load


def test_a_file_of_version_1_opens_whole():
    assert Scenario.load(DATA / "v1" / "scenario.toml") == Scenario(
        [Queue("in", 0.25, 2, "arrival", ["north"]), Queue("out", [0.5] * 12 + [0.25] * 12)],
        [Runway("north"), Runway("south", [[3, 5]])],
        capacity=None,
        round_minutes=2.5,
        horizon=40,
        stakes="rate",
        collision_penalty=77,
        threshold=3,
        name="kept",
    )


def test_names_match_however_their_accents_and_spaces_are_spelt(load):
    text = f'version = 1\n{QUEUE}runways = ["Su\u0308d\xa01"]\n[[runways]]\nname = "S\xfcd 1"'
    assert load(text).queues[0].runways == ("S\xfcd 1",)


def test_the_example_runs():
    env = gym.make("rrce_env:Runway-v0", scenario=str(EXAMPLE))
    assert env.reset(seed=0)[1]["game"].usable_runways.tolist()[0] == [True, False]


@given(scenarios())
def test_documents_round_trip(scenario):
    assert from_document(json.loads(json.dumps(to_document(scenario)))) == scenario


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"version = 1\ncapasity = 2\n{QUEUE}", "'capasity'. Did you mean 'capacity'"),
        (f"version = 1\n{QUEUE}wieght = 2", r"\[\[queues\]\] 1: 'wieght'. Did you mean 'weight'"),
        (f"version = 1\n{QUEUE}capacity = 2", "move it above"),
        (f"version = 2\nnovelty = 1\n{QUEUE}", "version 2.*Upgrade"),
        (QUEUE, "version = 1"),
        (f"version = 1\nhorizon = 1000000000000\n{QUEUE}", "horizon.*limit"),
        (f"version = 1\nrunways = 1000000000000\n{QUEUE}", "runways.*limit"),
        (f"version = 1\n{QUEUE.replace('0.5', '1e15')}", "rate.*limit"),
        (f"version = 1\n{QUEUE.replace('0.5', '1e999999999')}", "rate.*finite"),
        (f'version = 1\n{QUEUE}runways = ["R9"]', "Choose from: R0"),
        ('version = 1\n[[queues]]\nname = "a"', "no demand"),
        ("version = ", "not valid TOML"),
    ],
)
def test_bad_files_are_named(load, content, message):
    with pytest.raises(InputError, match=f"field.toml.*{message}"):
        load(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (QUEUE.replace("0.5", "1.5"), "1.5 aircraft per round need runway R0, which can serve 1"),
        (
            "runways = 2\n" + QUEUE.replace("0.5", "1.5\nrunways = [1]"),
            "runway R1, which can serve 1",
        ),
        (QUEUE + '[[runways]]\nname = "x"\nclosures = [[0, 215]]', "which can serve 0.25"),
    ],
)
def test_too_much_demand_is_warned_of(load, content, message):
    with pytest.warns(DemandWarning, match=message):
        load(f"version = 1\n{content}")


@pytest.mark.filterwarnings("ignore::rrce_env.DemandWarning")
@settings(max_examples=200)
@given(mutations((DATA / "v1" / "scenario.toml").read_bytes()))
def test_a_damaged_file_gives_a_scenario_or_our_error(load, content):
    try:
        scenario = load(content)
    except InputError as error:
        assert "field.toml" in str(error)  # noqa: PT017
    else:
        assert gym.make("rrce_env:Runway-v0", scenario=scenario).reset(seed=0)[1]["game"].round == 0
