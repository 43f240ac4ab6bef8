"""Every example, and every snippet of the manual, runs as written."""

import importlib.util
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest
from running import ROOT, run_here

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(path, id=path.stem, marks=[pytest.mark.figures] * ("savefig" in path.read_text()))
    for path in sorted((ROOT / "examples").glob("*.py"))
]
PEERS = ("nashpy", "pyspiel", "quantecon")
EXPECTED_OUTPUT = {
    "agent_loop": r"\d+ weighted minutes",
    "animation": "wrote 24 frames",
    "batch_ppo": r"mean return -\d{6}\n(.*\n)*mean return -\d{4}\n$",
    "correlated_q": r"\[\[0\.7\d 0\.1\d\]\n \[0\.1\d 0\.  \]\]",
    "drifting_drones": r"^1?\d% of the drones change layer",
    "ground_delay": r"8730 minutes, 2\d\.\d to 3\d.*\nRRCE: 8730 minutes, 27\.8 to 27\.8",
    "learned_values": r"valued: delay [23]\.\d, gap 0\.0\nrrce: delay [5-9]\.",
    "rollouts": r"rollouts has the highest overall score, 1\.[1-9]",
    "own_model": r"a2c.*\n(.*\n)*.*rrce",
    "own_network": r"NOT the standard suite(.*\n)*mine has the highest overall score, 1\.",
    "rrce_from_the_paper": r"9 pure Nash equilibria\n(.*\n)*J = \d",
    "strategic_queues": (
        r"lying under max-weight: \d{3} .*\n.*\nlying under plan: \d{4,} (.*\n)*"
        r"the mediator: true delay [3-7]\."
    ),
}


def blocks(page, language):
    text = page.read_text("utf-8")
    if not all(map(importlib.util.find_spec, PEERS)):  # make bench installs them, and runs this.
        text = text.partition("## From other libraries")[0]
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.fixture
def run_script(tmp_path, monkeypatch, capsys):
    """Return a script's output. It runs in this process, as imports would take most of its time."""
    monkeypatch.chdir(tmp_path)

    def run(path):
        monkeypatch.setattr(sys, "argv", [str(path)])
        runpy.run_path(str(path), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.slow
@pytest.mark.parametrize("script", EXAMPLES)
def test_examples(script, run_script):
    assert re.search(EXPECTED_OUTPUT[script.stem], run_script(script))


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_snippets(page, tmp_path, run_script):
    """`sh` blocks run first, then the `python` blocks as one script. A comment after a print is
    its output, or "about" a number. Commands that install, or take minutes, stand in `text` blocks.
    """
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    folder = tmp_path
    for line in "".join(blocks(page, "sh")).splitlines():
        command, *arguments = shlex.split(line, comments=True)
        if command == "cd":
            folder = folder.joinpath(*arguments)
        else:
            run_here(command, *arguments, cwd=folder)
    code, script = "\n".join(blocks(page, "python")), tmp_path / "snippets.py"
    script.write_text(code, "utf-8")
    if page.stem == "README":  # A new user has imported nothing yet.
        command = [sys.executable, "-W", "error", script]
        printed = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    else:
        printed = run_script(script).splitlines()
    promised = re.findall(r"^ *print\(.*\)  # (.*)", code, re.MULTILINE)
    for line, promise in zip(printed, promised, strict=True):
        if promise.startswith("about "):
            assert float(line) == pytest.approx(float(promise.split()[1]), rel=0.25)
        else:
            assert line == promise


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(page):
    for target, _, heading in (
        link.partition("#")
        for link in re.findall(r"\]\((?!https:)(.+?)\)", page.read_text("utf-8"))
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert heading in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]
