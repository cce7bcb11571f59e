"""Runs the examples of a page of the manual, in a folder that holds the example tariffs."""

import doctest
import re
import shlex
import subprocess
import sys
import tomllib

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_commands(cli, text):
    for command, expected in re.findall(
        r"^(?:\$ )?((?:pkvframe|python) .*)\n((?:(?!pkvframe |python |\$ ).*\n)*)", text, re.M
    ):
        if command.startswith("python -m pytest test_"):
            subprocess.run([sys.executable, *shlex.split(command)[1:]], check=True)
        elif command.startswith("pkvframe"):
            run = cli(*shlex.split(command)[1:])
            assert run.done, f"{command}\n{run.err}"
            assert doctest.OutputChecker().check_output(expected or "...", run.out, FLAGS), (
                f"{command}\n{run.out}"
            )


def run_examples(page, cli, write):
    """A block whose first line is a comment with a file name is written to that file."""
    names, modules = {}, set(sys.modules)
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S):
        if file := re.match(r"(?:#|<!--) ([\w/-]+\.\w+)(?: -->)?\n", text):
            write(file[1], text.removeprefix(file[0]) if file[1].endswith(".csv") else text)
        elif language == "toml":
            tomllib.loads(text)
        elif language in ("sh", "console"):
            run_commands(cli, text)
        elif language == "pycon":
            test, report = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0), []
            result = doctest.DocTestRunner(optionflags=FLAGS).run(test, out=report.append, clear_globs=False)
            assert not result.failed, "".join(report)
            names = test.globs
    # Two pages may each write a module of one name.
    for name in set(sys.modules) - modules:
        if write("x", "").with_name(f"{name}.py").exists():
            del sys.modules[name]
