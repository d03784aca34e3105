"""The README and docs/ are true: their examples run, their commands parse and their links lead somewhere.

`sh` and `python` blocks run, in one folder a page. `console` blocks need a broker or the reader's own files: they are
parsed here, and the tests of each command run it.
"""

import re
import shlex
import subprocess

import pytest

from connectors.cli import COMMANDS, build_parser
from connectors.settings import load
from tests.compatibility import surface
from tests.docs import api_page, settings_page
from tests.docs.pages import BLOCK, PAGES, blocks, with_fresh_output
from tests.support import ROOT


def pages_with(*languages):
    chosen = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", chosen, ids=[str(page.relative_to(ROOT)) for page in chosen])


@pytest.mark.slow
@pages_with("sh", "python")
def test_the_examples_of_a_page_run_and_write_the_output_that_it_shows(page, tmp_path):
    fresh = with_fresh_output(page, tmp_path)
    assert without_figures(fresh) == without_figures(page.read_text()), "run `make docs`, and read the page again"


def without_figures(text):
    """Last digits may differ between machines, and with them the width of a column."""
    return [re.sub(r"[-+]?\d[\d,.]*(e[-+]\d+)?", "#", line).split() for line in text.splitlines()]


@pages_with("console")
def test_commands_that_need_a_broker_or_files_have_real_flags_settings_and_targets(page):
    text = "".join(blocks(page, "console"))
    commands = re.findall(r"^\$ (.*)", re.sub(r"\\\n|(?<=\|)\n", " ", text), re.MULTILINE)
    assert commands
    for command in commands:
        for arguments in re.findall(r"(?:^|\s|bin/)streamjump ([^|>&#]*)", command):
            words = shlex.split(arguments)
            args = build_parser(words[0]).parse_args(words)
            load(None, [assignment for assignment in args.set if not assignment.startswith("signals.model=")])
        for target in re.findall(r"^make (\w+)", command):
            subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True, capture_output=True)


def test_every_flag_that_a_sentence_names_exists():
    flags = {name.split()[1] for name in surface.flags()}
    about_other_programs = ("architecture.md", "evaluation.md", "papers.md", "performance.md", "recovery.md")
    unknown = []
    for page in (page for page in PAGES if page.name not in about_other_programs):
        code = " ".join(re.findall(r"`([^`]+)`", BLOCK.sub("", page.read_text())))
        unknown += [f"{page.name}: {flag}" for flag in re.findall(r"(?<!\S)--[a-z][\w-]*", code) if flag not in flags]
    assert unknown == []


@pages_with("toml")
def test_settings_files_load(page, tmp_path):
    for code in blocks(page, "toml"):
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


def test_the_index_names_every_page_and_command():
    docs = ROOT / "docs"
    index = (docs / "README.md").read_text()
    names = [str(page.relative_to(docs)) for page in docs.rglob("*.md") if page.name != "README.md"]
    assert [name for name in names if f"]({name}" not in index] == []
    assert [name for name in COMMANDS if f"`{name}`" not in index] == []


def test_every_page_that_the_code_names_exists():
    sources = [path for path in ROOT.glob("[!.]*/**/*") if path.suffix in (".py", ".yml", ".json", ".service")]
    named = {name for path in sources for name in re.findall(r"docs/[\w/]+\.md", path.read_text())}
    assert {name for name in named if not (ROOT / name).exists()} == set()


@pytest.mark.parametrize("reference", [api_page, settings_page], ids=["api", "settings"])
def test_a_reference_that_is_made_from_the_code_is_current(reference):
    is_current = reference.PAGE.read_text() == reference.page()
    assert is_current, "run `make docs`"


def test_the_reference_has_every_name_that_the_manual_imports():
    code = "".join(block for page in PAGES for block in blocks(page, "python"))
    unlisted = []
    for module, names in re.findall(r"^from ((?:streamjump|replay|connectors)[\w.]*) import (.*)", code, re.MULTILINE):
        listed = dict(api_page.public_objects(module)) if module in api_page.MODULES else {}
        for name in names.split(", "):
            if name not in listed and f"{module}.{name}" not in api_page.MODULES:
                unlisted.append(f"{module}.{name}")
    assert unlisted == []
