"""``veribox fit`` and its picture."""

import json

import pytest

import veribox as vb
from veribox.cli import main

TABLE = "Oxygen demand\nDay;Demand (mg/l)\n1;109,0\n2;149\n3;149\n\n5;191\n7;213\n10;224\n"
WORDS = ["--response", "Demand (mg/l)", "b1=1:2100", "b2=0.05:5", "--workers", "1"]


@pytest.fixture
def table(tmp_path):
    (path := tmp_path / "bod.csv").write_text(TABLE, encoding="utf-16")
    return str(path)


def test_it_finds_the_certified_fit(table, capsys):
    assert main(["fit", "-b1*(exp(-b2*Day) - 1)", table, *WORDS, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["optimum"] == pytest.approx([1168.0088766] * 2, rel=1e-10) and record["rows"] == 6
    assert record["standard_errors"] == pytest.approx(
        [12.354515176, 0.10455993237], rel=1e-6
    )  # NIST's BoxBOD


def test_its_certificate_covers_the_best_fit_on_demand(table, tmp_path):
    options = ["--certificate", str(path := tmp_path / "fit.json"), "--minimizers", "--workers", "1"]
    assert main(["fit", "b1*(1 - exp(-b2*Day))", table, *WORDS, *options]) == 0
    assert json.loads(path.read_text())["theorems"][1]["statement"][-1] == "claim box1"


def test_a_misspelt_column_is_named(table, capsys):
    assert main(["fit", "b1*(1 - exp(-b2*day))", table, *WORDS]) == 2
    assert "did you mean 'Day'" in capsys.readouterr().err


def test_the_picture_shows_the_model_and_the_residuals():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    result = vb.fit("a*x^2", [1, 2, 3], [1, 5, 9], {"a": (0, 9)}, sigma=0.5)
    ax = vb.plot.fit(result, ax=figure.add_subplot())
    x, curve = ax.lines[-1].get_data()
    assert len(x) > 100 and curve == pytest.approx(102 / 98 * x**2)
    assert ax.child_axes[0].lines[-1].get_ydata() == pytest.approx(
        [2 * y - 204 / 98 * x**2 for x, y in ((1, 1), (2, 5), (3, 9))]
    )
