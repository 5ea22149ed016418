"""The examples in the docs run, and print what they show."""

import re
import shlex

import pytest

import spn
from tests.helpers import ROOT, command


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/simulation.md"])
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(yaml|console|python)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)
    assert blocks
    for language, text in blocks:
        if language == "yaml":
            (tmp_path / text.split()[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        else:
            check_console(text, tmp_path)


def check_console(text, folder):
    printed = ""
    for line in text.splitlines():
        if line.startswith("$ spn "):
            arguments, _, target = line.removeprefix("$ spn ").partition(" > ")
            run = command(*shlex.split(arguments))
            printed = " ".join((run.stdout + run.stderr).split())
            if target:
                (folder / target).write_text(run.stdout, encoding="utf-8")
        else:
            assert " ".join(line.split()) in printed


def test_the_public_names_are_documented():
    page = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    for module in (spn, spn.surf):
        for name in module.__all__:
            assert getattr(module, name).__doc__ and re.search(rf"[`.]{name}\b", page), name


def test_ci_calls_the_readmes_test_command():
    (line,) = [each for each in (ROOT / "README.md").read_text(encoding="utf-8").splitlines() if "bin/pytest" in each]
    assert line in (ROOT / ".ci/run").read_text().splitlines()
