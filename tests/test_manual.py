"""Runs the commands and code of the README and the tutorial as they are written, in order.

Comments before a block, which a reader does not see, say what is to happen:

    <!-- keeps running -->          It is left running, and must last to the end of the page.
    <!-- prints: TEXT -->           Its output has this text.
    <!-- another prints: TEXT -->   A command that was left running comes to print this text.
    <!-- file: NAME -->             It is saved under this name, and not run.
"""

import os
import re
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.servers import until
from tests.terminals import Command

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"((?:^<!--.*-->\n+)*)^```(\w*)\n((?s:.*?))^```$", re.MULTILINE)
NOTE = re.compile(r"<!-- (keeps running|prints|another prints|file):? ?(.*?) -->")
# Fetching and installing have checks of their own.
SETTING_UP = re.compile(r"^(make|git|\S*pip|python3? -m venv|source|cd rtcalc)\b.*\n", re.MULTILINE)


class Reader:
    """Follows a page in one folder."""

    def __init__(self, folder, stack):
        self.folder, self.stack, self.running, self.blocks_run = folder, stack, [], 0

    def follow(self, page):
        for comments, language, code in BLOCK.findall(page):
            notes = NOTE.findall(comments)
            if name := dict(notes).get("file"):
                (self.folder / name).write_text(code)
            elif language == "python":
                self.run([sys.executable, "-c", code], notes)
            elif language in ("sh", "bash") and (script := SETTING_UP.sub("", code)).strip():
                self.run(["bash", "-ec", script], notes)
        for command in self.running:
            assert command.process.poll() is None, command.text
            assert "Traceback" not in command.text

    def run(self, arguments, notes):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        command = self.stack.enter_context(
            Command(arguments, cwd=self.folder, PATH=path, PYTHONUNBUFFERED="1")
        )
        self.blocks_run += 1
        if "keeps running" in dict(notes):
            command.expect(r"\S")
            self.running.append(command)
        else:
            assert command.wait() == 0, f"{arguments[-1]}\n{command.text}"
        for kind, text in notes:
            if kind == "prints":
                command.expect(re.escape(text))
            elif kind == "another prints":
                until(lambda text=text: any(text in each.text for each in self.running), repr(text))


@pytest.fixture
def reader():
    # A short path, so that the embedded server's socket is in the folder, where the pages say.
    with tempfile.TemporaryDirectory(dir="/tmp") as name, ExitStack() as stack:
        folder = Path(name)
        for part in ("feeds", "docs"):
            shutil.copytree(ROOT / part, folder / part)
        (folder / ".venv").symlink_to(sys.prefix)
        yield Reader(folder, stack)


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md"])
def test_a_page_works_as_it_is_written(reader, name):
    page = (ROOT / name).read_text("utf-8")
    if re.search("^redis-cli", page, re.MULTILINE) and not shutil.which("redis-cli"):
        (pytest.fail if os.environ.get("RTCALC_NO_SKIPS") else pytest.skip)("redis-cli is not installed")
    reader.follow(page)
    assert reader.blocks_run


@pytest.mark.parametrize(
    "page",
    [
        "```sh\nfalse\necho done\n```",
        "<!-- prints: 2 -->\n```python\nprint(1)\n```",
        "<!-- keeps running -->\n<!-- prints: never -->\n```sh\necho gone\n```",
    ],
    ids=["a command fails", "the output differs", "a command ends early"],
)
def test_a_wrong_page_is_caught(reader, page):
    with pytest.raises(AssertionError):
        reader.follow(page)
