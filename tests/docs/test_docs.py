"""The README and docs/ are true: their examples run, their commands parse and their links lead somewhere.

`sh` and `python` blocks run, in one folder a page. `console` blocks need a broker or the reader's own files: they are
parsed here, and the tests of each command run it.
"""

import os
import re
import shlex
import subprocess
import sys

import pytest

from connectors.cli import COMMANDS, build_parser
from connectors.settings import load
from tests.docs import api_page, settings_page
from tests.support import COMMAND, ROOT, command_env

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page, *languages):
    return [(language, code) for language, code in BLOCK.findall(page.read_text()) if language in languages]


def pages_with(*languages):
    chosen = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", chosen, ids=[page.name for page in chosen])


@pytest.mark.slow
@pages_with("sh", "python")
def test_the_examples_of_a_page_run(page, tmp_path):
    script, folder = tmp_path / "streamjump", tmp_path / "work"
    script.write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    script.chmod(0o755)
    folder.mkdir()
    env = command_env(PATH=f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for language, code in blocks(page, "sh", "python"):
        runner = ["bash", "-eo", "pipefail"] if language == "sh" else [sys.executable]
        done = subprocess.run([*runner, "-c", code], cwd=folder, env=env, capture_output=True, text=True, timeout=280)
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pages_with("console")
def test_commands_that_need_a_broker_or_files_have_real_flags_settings_and_targets(page):
    text = "".join(code for _, code in blocks(page, "console"))
    commands = re.findall(r"^\$ (.*)", re.sub(r"\\\n|(?<=\|)\n", " ", text), re.MULTILINE)
    assert commands
    for command in commands:
        for arguments in re.findall(r"(?:^|\s|bin/)streamjump ([^|>&#]*)", command):
            words = shlex.split(arguments)
            args = build_parser(words[0]).parse_args(words)
            load(None, [assignment for assignment in args.set if not assignment.startswith("signals.model=")])
        for target in re.findall(r"^make (\w+)", command):
            subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True, capture_output=True)


@pages_with("toml")
def test_settings_files_load(page, tmp_path):
    for _, code in blocks(page, "toml"):
        (tmp_path / "settings.toml").write_text(code)
        assert load(str(tmp_path / "settings.toml")).to_dict()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return set(map(api_page.anchor, headings))


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_readme_names_every_page_and_command():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in COMMANDS if not re.search(rf"(`|streamjump ){name}\b", readme)] == []


@pytest.mark.parametrize("reference", [api_page, settings_page], ids=["api", "settings"])
def test_a_reference_that_is_made_from_the_code_is_current(reference):
    is_current = reference.PAGE.read_text() == reference.page()
    assert is_current, "run `make docs`"
