"""The manual's examples run, and its reference pages leave nothing out."""

import dataclasses
import doctest
import importlib
import inspect
import re
import shlex
from pathlib import Path

import pytest
import yaml

import meshsweep
from meshsweep import problems, runner, solvers
from meshsweep.problems.interface.quantities import COLUMNS
from meshsweep.runner.study.config.catalog import Catalog
from meshsweep.runner.study.config.layers import GROUPS, TARGET
from meshsweep.runner.study.plugins.targets import find_target

PROJECT = Path(__file__).resolve().parent.parent
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r'^```(yaml|python|sh|text|diff|output)(?: title="([\w.]+)")?\n(.*?)^```',
    re.MULTILINE | re.DOTALL,
)


def text_of(name):
    return (PROJECT / "docs" / name).read_text(encoding="utf-8")


def anchors_of(page):
    """The anchors that GitHub gives to the page's headings."""
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.+)", prose, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def assert_quoted(quotation, printed):
    """Each line is printed, in this order. Blanks may differ, and `...` stands for anything."""
    rest = " ".join(printed.split())
    for part in re.split(r"\.\.\.|\n", quotation):
        if words := " ".join(part.split()):
            assert words in rest, f"{words!r} is not in its place in:\n{printed}"
            rest = rest.partition(words)[2]


def outcome_of(test):
    try:
        test()
    except AssertionError as failure:
        assert "expected" in str(failure)
        return f"AssertionError: {failure}"
    return ""


def patched(text, diff):
    old, new = (
        "".join(line[1:] for line in diff.splitlines(keepends=True) if line[0] == sign)
        for sign in "-+"
    )
    assert text.count(old) == 1
    return text.replace(old, new)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text(encoding="utf-8"))], ids=lambda p: p.name
)
def test_examples(page, cli, write):
    """A block with a title is a file, and an `output` block quotes the command before it."""
    names, printed = {}, ""
    for language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "diff":
            write(title, patched(Path(title).read_text(encoding="utf-8"), body))
        elif title:
            assert language != "yaml" or cli(write(title, body), "--dry-run").status == 0
            write(title, body)
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
            for name in [name for name in names if name.startswith("test_")]:
                printed = outcome_of(names.pop(name))
        elif language == "output":
            assert_quoted(body, printed)
        elif language == "sh":
            for line in body.splitlines():
                finished = cli(*shlex.split(line, comments=True)[1:])
                assert finished.status == line.endswith("# exits 1"), finished
                assert "solver_failed" not in finished.out
                printed = finished.out


@pytest.mark.parametrize(
    "package", [meshsweep, runner, problems, solvers], ids=lambda p: p.__name__
)
def test_every_public_name_has_a_section_with_its_arguments_and_an_example(package):
    sections = [part.partition("\n") for part in text_of("api.md").split("\n### ")]
    shared = text_of("api.md").partition("\n## meshsweep.problems\n")[2].partition("\n### ")[0]
    for name in package.__all__:
        (text,) = [body for heading, _, body in sections if name in re.findall(r"\w+", heading)]
        examples = "".join(body for _, _, body in BLOCK.findall(text))
        assert re.search(rf"\b{name}\b", examples), name
        public = getattr(package, name)
        if inspect.isfunction(public) or dataclasses.is_dataclass(public):
            quoted = " ".join(re.findall(r"`([^`\n]+)`", BLOCK.sub("", text) + shared))
            for argument in inspect.signature(public).parameters.values():
                if argument.kind is not argument.VAR_KEYWORD and argument.name[0] != "_":
                    assert argument.name in re.findall(r"\w+", quoted), (name, argument.name)


SOURCE = [
    path.relative_to(PROJECT)
    for folder in ("meshsweep/released", "runner", "problems", "solvers")
    for path in sorted((PROJECT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("path", SOURCE, ids=Path.as_posix)
def test_the_examples_in_docstrings_run(path):
    name = ".".join(path.with_suffix("").parts).removeprefix("meshsweep.").removesuffix(".__init__")
    failed, attempted = doctest.testmod(importlib.import_module(f"meshsweep.{name}"))
    assert attempted and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        assert (page.parent / file).exists(), target
        if anchor:
            assert anchor in anchors_of(page.parent / (file or page.name)), target


def test_the_navigation_and_the_index_list_every_page_in_the_same_order():
    settings = yaml.load((PROJECT / "mkdocs.yml").read_text(encoding="utf-8"), yaml.BaseLoader)
    navigation = re.findall(r"[\w-]+\.md", str(settings["nav"]))
    assert sorted(navigation) == sorted(page.name for page in (PROJECT / "docs").glob("*.md"))
    assert navigation == ["index.md", *re.findall(r"\]\(([\w-]+\.md)\)", text_of("index.md"))]


def test_every_option_key_study_and_column_is_documented():
    catalog, reference = Catalog([]), text_of("configuration.md") + text_of("equations.md")
    for group in GROUPS:
        for name in catalog.builtin(group):
            keys = find_target(catalog.option(group, name)[TARGET], group).keys
            assert [word for word in (name, *keys) if f"{word}`" not in reference] == []
    assert [s for s in catalog.builtin("study") if f"## {s}\n" not in text_of("studies.md")] == []
    assert [column for column in COLUMNS if f"`{column}`" not in text_of("run-folder.md")] == []
