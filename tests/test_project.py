"""Packaging, and the examples in the documentation."""

import doctest
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import numpy as np
import pytest
import yaml
from support import ROOT, public_graph

from fomcore import cli
from fomcore.reproduce.site import api

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT = PYPROJECT["project"]
PUBLIC = dict(api.public_names())
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_conda_environment_matches_pyproject():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    extras = PROJECT["optional-dependencies"]
    expected = {
        PROJECT["requires-python"].replace(">=", "python="),
        "pip",
        *(
            entry.replace("qdldl", "qdldl-python")
            for entry in PROJECT["dependencies"]
            if ";" not in entry
        ),
        *extras["notebooks"],
        *extras["cluster"],
    }
    *from_conda, from_pip = listed
    assert {*from_conda, *from_pip["pip"]} == expected | {"--editable ."}


def test_the_picture_of_the_layers_is_the_contract_that_is_checked():
    layers = PYPROJECT["tool"]["importlinter"]["contracts"][0]["layers"]
    assert "\n".join(["```text", *layers, "```"]) in (ROOT / "docs/architecture.md").read_text()


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == PROJECT["version"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, tmp_path, monkeypatch):
    """A page's blocks run in order: `python` ones in a namespace, `console` ones in a shell."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{sys.prefix}/bin{os.pathsep}{os.environ['PATH']}")
    text = page.read_text()
    namespace = {}
    for language, code in re.findall(r"^```(python|console)\n(.*?)^```", text, re.S | re.M):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            subprocess.run(
                ["bash", "-ec", "\n".join(re.findall(r"^\$ (.*)", code, re.M))], check=True
            )
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    thing = PUBLIC[name]
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(thing.__doc__, {}, name, None, 0)
    )
    assert tried
    assert not failed
    if inspect.isfunction(thing):
        assert "Returns\n" in thing.__doc__
        assert all(parameter in thing.__doc__ for parameter in inspect.signature(thing).parameters)


def test_the_wheel_works_alone_with_no_writable_cache(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    bundled = tmp_path / "fomcore/experiments/bundled"
    patterns = ("notebooks/*.*", "data/*.json", "data/paper/runs/*", "benchmarks/results/*.json")
    patterns += ("docs/*.md", "CONTRIBUTING.md")
    for pattern in patterns:
        assert {path.name for path in bundled.glob(pattern)} == {
            path.name for path in ROOT.glob(pattern)
        }

    # A file where the folder should be stops even root from writing a cache.
    blocker = shutil.copy(ROOT / "LICENSE", tmp_path / "fomcore/kernels/__pycache__")
    environment = os.environ | dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocker)
    )
    np.save(tmp_path / "A.npy", np.zeros((1, 2, 2)))
    program = """
import os, sys
sys.modules.update(dict.fromkeys(["matplotlib", "papermill", "IPython", "distributed"]))
import fomcore.cli, fomcore.experiments
assert fomcore.__file__.startswith(os.getcwd())
assert fomcore.cli.main(["solve", "A.npy", "--json"]) == 0
assert fomcore.cli.main(["reproduce"]) == 2
assert fomcore.experiments.Study("mine", shipped=True).run("original", sizes=800).reused.all()
"""
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["upper"] == 0
    assert "`notebooks` extra" in done.stderr


def test_the_readmes_real_example(tmp_path, monkeypatch, capsys):
    """Another processor may end on other last digits, and round to another cut."""
    command, shown = re.search(
        r"`fomcore (maxcut .*?)`.*?```text\n(.*?)```", PAGES[0].read_text(), re.S
    ).groups()
    monkeypatch.chdir(tmp_path)
    shutil.copy(public_graph(command.split()[1]), tmp_path)
    assert cli.main(command.split()) == 0
    printed = {line.split()[0]: line for line in capsys.readouterr().out.splitlines()}
    for line, tolerance in zip(shown.splitlines(), (0, 1e-6, 0.02), strict=True):
        said, ours = (re.split(r"(\d+\.?\d*)", text) for text in (line, printed[line.split()[0]]))
        assert said[::2] == ours[::2]
        assert list(map(float, said[1::2])) == pytest.approx(
            list(map(float, ours[1::2])), rel=tolerance
        )
