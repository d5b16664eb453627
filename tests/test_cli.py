"""The `fomcore` command: what it prints, what it saves, and its exit codes."""

import csv
import io
import json
import re
from importlib import metadata
from pathlib import Path
from unittest.mock import Mock

import cvxpy
import numpy as np
import openpyxl
import pytest
import scipy.io
from samples import SDPA

from fomcore.cli import main
from fomcore.cli.parser import parse
from fomcore.cvxpy import Solver


@pytest.fixture
def file(tmp_path):
    np.save(tmp_path / "A.npy", [np.diag([1.0, 0]), np.diag([0, 3.0])])
    return str(tmp_path / "A.npy")


@pytest.mark.parametrize(("name", "read"), [("x.npy", np.load), ("x.txt", np.loadtxt)])
def test_solve_prints_json_and_saves_x(file, tmp_path, capsys, name, read):
    assert main(["solve", file, "--rtol", "1e-8", "--json", "--save", str(tmp_path / name)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["lower"] <= 0.75 <= printed["upper"]
    assert printed["gap"] < 1e-8
    assert printed["format"] == 1
    assert printed["status"] == "optimal"
    assert printed["x"] == read(tmp_path / name).tolist()
    assert printed["x"] == pytest.approx([0.75, 0.25])


def test_not_converged_has_its_own_exit_code(file, capsys):
    assert main(["solve", file, "--max-iter", "1", "--atol", "1e-9"]) == 3
    printed = capsys.readouterr()
    assert "iteration_limit" in printed.out
    assert "Raise --max-iter" in printed.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve absent.mtx", "no such file"),
        ("solve A.npy --rtol -1", "rtol must be"),
        ("solve A.npy --save A.npy", "one of the input files"),
        ("solve A.npy --save absent/x.txt", "not a file that can be written"),
        ("solve A.npy --save x.parquet", ".parquet files are not written"),
        ("solve A.npy --save x.csv.gz", ".gz files are not written"),
        ("solve A.npy --save - --json", "cannot both write to -"),
        ("solve A.npy --certificate A.npy", "--certificate: A.npy is one of the input files"),
        ("solve A.npy --certificate absent/p.json", "not a file that can be written"),
        ("solve A.npy --certificate p.json --save p.json", "cannot both write"),
        ("solve - --offset -", "only once"),
        ("solve A.npy --format sdpa", "binary NumPy file"),
        ("check A.npy", "no certificate"),
        ("reproduce smoke -p epsilom 1e-3", "unknown parameter 'epsilom'"),
        ("reproduce smoke -p m many", "m must be an integer"),
        ("reproduce smoke -p sizes 10,2.5", "sizes must be an integer"),
        ("reproduce smoke -p family <b>", "family must be one of"),
        ("reproduce smoke --workers 0", "--workers must be at least 1"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(
    file, tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.err.count("\n") == 1
    assert not printed.out
    assert [path.name for path in tmp_path.iterdir()] == ["A.npy"]
    assert np.load(file).ndim == 3


def run(capsys, arguments, code=0):
    """What a command prints. It must end with that exit code."""
    assert main(arguments.split()) == code
    return capsys.readouterr()


def run_for_json(capsys, arguments, code=0):
    return json.loads(run(capsys, f"{arguments} --json", code).out)


def saved_rows(path):
    return list(csv.reader(Path(path).read_text("utf-8-sig").splitlines()))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder of inputs. The ring's labels hold a formula and an escape character."""
    monkeypatch.chdir(tmp_path)
    Path("ring.csv").write_text("from,to\n=1+1,b\nb,ç\nç,d\x1b\nd\x1b,e\ne,=1+1\n", "utf-8")
    Path("chords.txt").write_text("b e 5\nç e 1\nb d\x1b 0.1\n", "utf-8")
    Path("runs.csv").write_text(
        "run,x,note\n" + "".join(f"r{k},{k / 2 - 1},ok\n" for k in range(5))
    )
    scipy.io.savemat("lmi.mat", {"F0": [[0, 1], [1, 0]], "F1": np.diag([1, -1]), "F2": np.eye(2)})


def test_a_cut_is_printed_and_saved_with_labels_that_stay_text(folder, capsys):
    printed = run(capsys, "maxcut ring.csv --save cut.csv").out
    assert "5 nodes and 5 edges" in printed
    assert "weight 4;" in printed
    assert "\x1b" not in printed
    assert [row[0] for row in saved_rows("cut.csv")] == ["node", "'=1+1", "b", "ç", "d\x1b", "e"]


def test_labels_need_no_apostrophe_in_json_or_in_a_workbook(folder, capsys):
    fields = run_for_json(capsys, "maxcut ring.csv --save cut.xlsx")
    assert fields["nodes"][0] == "=1+1"
    assert fields["cut_weight"] == 4
    assert fields["cut"][0] is False
    cell = openpyxl.load_workbook("cut.xlsx").active["A2"]
    assert cell.value == "=1+1"
    assert cell.data_type == "s"


@pytest.mark.parametrize(
    ("command", "optimum"),
    [("theta", 5**0.5), ("theta --complement", 5**0.5), ("connectivity", (5 - 5**0.5) / 10)],
)
def test_the_optimum_on_a_ring_is_bounded_and_each_edge_is_saved(folder, capsys, command, optimum):
    fields = run_for_json(capsys, f"{command} ring.csv --save out.csv")
    assert fields["lower"] <= optimum <= fields["upper"]
    assert len(fields["edges"]) == 5
    _, *edges = saved_rows("out.csv")
    assert len(edges) == 5


def test_theta_of_the_complement_bounds_the_cliques(folder, capsys):
    assert "no clique has more than 2 nodes" in run(capsys, "theta ring.csv --complement").out


def test_select_saves_the_chosen_edges(folder, capsys):
    printed = run(capsys, "select chords.txt --budget 2 --fixed ring.csv --save kept.csv").out
    assert "edges   2 of 3" in printed
    headings, *edges = saved_rows("kept.csv")
    assert headings == ["source", "target", "weight"]
    assert len(edges) == 2


def test_a_design_passes_over_a_column_of_one_word(folder, capsys):
    assert "passed over column 'note'" in run(capsys, "design runs.csv").out


QUADRATIC_DESIGN = "design runs.csv --columns x --model quadratic --runs 5"


def test_a_plan_is_printed_and_saved_with_its_labels(folder, capsys):
    printed = run(capsys, f"{QUADRATIC_DESIGN} --save plan.csv").out
    assert "runs    3 at run r2: x = 0" in printed
    rows = saved_rows("plan.csv")
    assert [row[0] for row in rows] == ["run", "r0", "r1", "r2", "r3", "r4"]
    assert [row[-1] for row in rows] == ["runs", "1", "0", "3", "0", "1"]


def test_a_plan_achieves_the_bounded_optimum(folder, capsys):
    fields = run_for_json(capsys, QUADRATIC_DESIGN)
    assert fields["lower"] <= 0.2 <= fields["upper"]
    assert fields["achieved"] == pytest.approx(0.2)


def test_a_box_takes_negative_and_infinite_bounds(folder, capsys):
    fields = run_for_json(capsys, "solve lmi.mat --offset F0 --box -1e1 inf")
    assert fields["lower"] <= -9 <= fields["upper"]


def test_an_infinite_bound_is_null_in_json(folder, capsys):
    fields = run_for_json(capsys, "solve lmi.mat --offset F0 --box -inf inf", code=3)
    assert fields["status"] == "unbounded"
    assert fields["lower"] is None
    assert fields["gap"] is None


def test_a_save_that_fails_leaves_the_old_file(folder, capsys, monkeypatch):
    Path("cut.csv").write_text("old")
    monkeypatch.setattr("os.fsync", Mock(side_effect=OSError("the disk is full")))
    run(capsys, "maxcut ring.csv --save cut.csv", code=2)
    assert Path("cut.csv").read_text() == "old"
    assert not list(Path().glob(".*"))


def test_the_file_of_fixed_edges_is_not_saved_over(folder, capsys):
    printed = run(capsys, "select chords.txt --budget 1 --fixed ring.csv --save ring.csv", code=2)
    assert "one of the input files" in printed.err


@pytest.mark.parametrize(
    "command",
    ["solve", "maxcut", "theta", "connectivity", "select", "design", "check", "reproduce"],
)
def test_each_help_has_an_example_that_parses(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    (example,) = re.findall(r"Example:\n  fomcore (.*)", capsys.readouterr().out)
    assert parse(example.split()).command.__name__ == command


def test_the_installed_version_is_printed(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"fomcore {metadata.version('fomcore')}\n"


def test_a_saved_file_has_the_format_of_its_name(folder, capsys):
    solve = "solve lmi.mat --offset F0 --save"
    x = run_for_json(capsys, f"{solve} x.mat")["x"]
    assert scipy.io.loadmat("x.mat")["x"].ravel().tolist() == x
    run(capsys, f"{solve} x.json")
    assert json.loads(Path("x.json").read_text())["x"] == x
    run(capsys, f"{solve} x.xlsx")
    assert [row[0] for row in openpyxl.load_workbook("x.xlsx").active.values] == pytest.approx(x)

    run(capsys, "maxcut ring.csv --save cut.mat")
    saved = scipy.io.loadmat("cut.mat", simplify_cells=True)
    assert saved["headings"].tolist() == ["node", "side"]
    nodes, sides = saved["columns"]
    assert nodes[:3].tolist() == ["=1+1", "b", "ç"]
    assert sides.tolist() == saved["x"].tolist()


def pipe_in(monkeypatch, text):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))


def test_a_dash_is_standard_input_and_output(folder, capsys, monkeypatch):
    pipe_in(monkeypatch, "from,to\na,b\n")
    printed = run(capsys, "maxcut - --save -")
    assert printed.out == "node,side\na,0\nb,1\n"
    assert "standard input: an edge list" in printed.err
    assert not Path("-").exists()


@pytest.mark.parametrize(
    ("arguments", "wanted"),
    [
        ("solve lmi.mat --max-iter -1", "--max-iter must be"),
        ("solve lmi.mat --time-limit -1", "--time-limit must be"),
        ("solve lmi.mat --method accelerated --rtol 0.1", "--method accelerated"),
        ("solve lmi.mat --engine scs", "--engine is for programs"),
        ("design runs.csv --model linear --runs 1", "--runs must be"),
        ("maxcut ring.csv --nodes 1,1", "--nodes must name"),
        ("maxcut ring.csv --nodes max_iter,to", "no column 'max_iter'"),
        ("maxcut rtol.csv", "error: rtol.csv: there is no such"),
    ],
)
def test_messages_name_flags_and_leave_the_users_words(folder, capsys, arguments, wanted):
    error = run(capsys, arguments, code=2).err.splitlines()[-1]
    assert wanted in error
    assert "=" not in error


@pytest.mark.parametrize("place", ["cli.commands.solve_problem", "files.problems.choose_variables"])
def test_a_fault_of_ours_is_not_called_bad_input(folder, capsys, monkeypatch, place):
    monkeypatch.setattr(f"fomcore.{place}", None)  # calling it is a TypeError
    error = run(capsys, "solve lmi.mat --offset F0", code=1).err
    assert "internal error" in error
    assert "--traceback" in error
    assert error.count("\n") == 1
    assert "Traceback" in run(capsys, "solve lmi.mat --traceback", code=1).err


@pytest.mark.parametrize(
    ("command", "subject"),
    [
        ("solve --engine clarabel --exact-data", "p.dat-s"),
        ("solve", "lmi.mat --offset F0"),
        ("maxcut", "chords.txt"),
        ("theta", "chords.txt --complement"),
    ],
)
def test_a_certificate_is_checked_against_its_file(folder, capsys, command, subject):
    Path("p.dat-s").write_text(SDPA)
    fields = run_for_json(capsys, f"{command} {subject} --certificate proof.json.gz")
    if subject == "p.dat-s":
        assert (fields["engine"], fields["data_change"]) == ("clarabel", 0)
    assert "Proved exactly" in run(capsys, f"check proof.json.gz {subject}").out
    other = "lmi.mat" if command.startswith("solve") else "ring.csv"
    assert "another problem" in run(capsys, f"check proof.json.gz {other}", code=2).err


def test_a_certificate_goes_through_a_pipe_and_a_changed_one_fails(folder, capsys, monkeypatch):
    proof = run(capsys, "maxcut ring.csv --certificate -").out
    pipe_in(monkeypatch, proof)
    assert "Proved exactly" in run(capsys, "check - ring.csv").out
    pipe_in(monkeypatch, proof.replace('"1"', '"2"', 1))
    assert not run(capsys, "check -", code=2).out


def test_a_proof_about_a_cvxpy_model_is_not_compared_with_a_file(tmp_path, capsys):
    x = cvxpy.Variable()
    proof = tmp_path / "proof.json"
    cvxpy.Problem(cvxpy.Minimize(x), [x >= 1]).solve(solver=Solver(), certificate=proof)
    (tmp_path / "model.py").write_text("import cvxpy")
    assert main(["check", str(proof), str(tmp_path / "model.py")]) == 2
    assert "fomcore.check(proof, model)" in capsys.readouterr().err
