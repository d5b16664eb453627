import json

import numpy as np
import pytest

from fomcore.cli import main


@pytest.fixture
def file(tmp_path):
    np.save(tmp_path / "A.npy", [np.diag([1.0, 0]), np.diag([0, 3.0])])
    return str(tmp_path / "A.npy")


@pytest.mark.parametrize(("name", "read"), [("x.npy", np.load), ("x.txt", np.loadtxt)])
def test_solve_prints_json_and_saves_x(file, tmp_path, capsys, name, read):
    assert main(["solve", file, "--rtol", "1e-8", "--json", "--save", str(tmp_path / name)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["lower"] <= 0.75 <= printed["upper"] and printed["gap"] < 1e-8
    assert (printed["format"], printed["status"]) == (1, "optimal")
    assert printed["x"] == read(tmp_path / name).tolist() == pytest.approx([0.75, 0.25])


def test_not_converged_has_its_own_exit_code(file, capsys):
    assert main(["solve", file, "--max-iter", "1", "--atol", "1e-9"]) == 3
    printed = capsys.readouterr()
    assert "iteration_limit" in printed.out and "Raise max_iter" in printed.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve absent.mtx", "no such file"),
        ("solve A.npy --rtol -1", "rtol must be"),
        ("solve A.npy --save A.npy", "one of the input files"),
        ("solve A.npy --save absent/x.txt", "not a file that can be written"),
        ("reproduce smoke -p epsilom 1e-3", "unknown parameter 'epsilom'"),
        ("reproduce smoke -p m many", "m must be an integer"),
        ("reproduce smoke -p sizes 10,2.5", "sizes must be an integer"),
        ("reproduce smoke -p family <b>", "family must be one of"),
        ("reproduce smoke --workers 0", "--workers must be at least 1"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(file, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert message in printed.err and printed.err.count("\n") == 1 and not printed.out
    assert [path.name for path in tmp_path.iterdir()] == ["A.npy"] and np.load(file).ndim == 3
