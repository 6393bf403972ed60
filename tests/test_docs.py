"""Every code block of the manual runs, and prints what the page says."""

import re
import shlex
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest

import linframe as lf
from linframe.cli import main
from reference_data import data_path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\S*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
NLEVP_FILE = re.compile(r'"(\w+\.mat)"')


def run_shell(code):
    """Run the linframe commands. Those that make environments are run by .ci/run."""
    for line in code.splitlines():
        program, *arguments = shlex.split(line.split("&&")[-1])
        if Path(program).name == "linframe":
            assert main(arguments) == 0, line
        else:
            assert line.startswith("python3 -m venv"), f"nothing runs: {line}"


def run_octave(code):
    if not shutil.which("octave"):
        pytest.skip("the rest of this page needs Octave")
    done = subprocess.run(["octave", "--norc", "--quiet", "--eval", code], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def fetch_missing_data(code):
    """Copy in the NLEVP problems that the block reads, unless the page writes them itself."""
    for name in NLEVP_FILE.findall(code):
        if not Path(name).exists() and not re.search(rf'save\w*\("{name}"', code):
            shutil.copy(data_path(f"nlevp/{name}"), name)


@pytest.mark.usefixtures("fresh_registry")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)
    text = page.read_text(encoding="utf-8")
    blocks = BLOCK.findall(text)
    assert sum(4 if printed else 2 for *_, printed in blocks) == text.count("```")
    for language, code, printed in blocks:
        if language == "python":
            fetch_missing_data(code)
            exec(compile(code, page.name, "exec"), vars(module))
        elif language == "sh":
            run_shell(code)
        elif language == "matlab":
            run_octave(code)
        elif language == "toml":
            assert code in (ROOT / "docs/scaled-companion/pyproject.toml").read_text()
        else:
            assert language in ("text", "{toctree}", "{eval-rst}"), f"nothing runs {language!r}"
        output = capsys.readouterr().out
        if printed:
            assert re.fullmatch(".*".join(map(re.escape, printed.split("..."))), output), output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in lf.__all__ if f"`{name}`" not in reference] == []
