import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import veribox as vb
from veribox.cli import main
from veribox.plot import canvas

pytestmark = pytest.mark.long

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


@pytest.fixture
def ax():
    return Figure().add_subplot()


def colours_at(ax, *points):
    surface = FigureCanvasAgg(ax.figure)
    surface.draw()
    pixels = np.asarray(surface.buffer_rgba())[::-1, :, :3] / 255
    return [pixels[int(y), int(x)] for x, y in ax.transData.transform(points)]


def is_like(pixel, colour, strength=1.0):
    return np.abs(pixel - (strength * np.array(to_rgb(colour)) + 1 - strength)).max() < 0.12


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_graph_lies_inside_its_enclosures(ax):
    assert vb.plot.function("x^2 - x", {"x": (0, 2)}, pieces=4, ax=ax) is ax
    assert labels(ax) == ["natural form", "centered form", "function"]
    for collection in ax.collections:
        assert len(collection.get_paths()) == 4
        for path in collection.get_paths():
            (left, bottom), (right, top) = path.vertices.min(axis=0), path.vertices.max(axis=0)
            x = np.linspace(left, right)
            assert ((bottom <= x**2 - x) & (x**2 - x <= top)).all()


def test_a_region_has_the_colour_of_the_rule_that_removed_it(ax):
    method = vb.Method.named("advanced", newton="never")
    result = vb.minimize("x^2 + y^2 + x*y - x", SQUARE, method=method, record=True)
    vb.plot.search(result, ax=ax)
    legend = dict(zip(labels(ax), ax.get_legend().legend_handles, strict=True))
    point = (1.7, 1.6)
    last = [
        rule for rule, b in result.history.passes if ((b.lo <= point) & (point <= b.hi)).all(axis=1).any()
    ][-1]
    assert is_like(colours_at(ax, point)[0], legend[last.replace("_", " ")].get_facecolor())
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[2 / 3, -1 / 3]], atol=1e-3)


def test_the_gap_closes(ax):
    result = vb.problems.load("GP").solve(record=True)
    gaps = vb.plot.gap(result, ax=ax).lines[0].get_ydata()
    assert gaps[0] > 1 and gaps[-1] <= 1e-8


def test_a_paving(ax):
    vb.plot.paving(vb.pave("x >= 1.1", SQUARE), variables=["y", "x"], ax=ax)
    inside, outside = colours_at(ax, (0.3, 1.7), (1.7, -0.3))
    assert is_like(inside, canvas.SKY) and is_like(outside, canvas.GREY)


def test_small_inner_boxes_keep_their_colour(ax):
    paving = vb.pave("abs(x - y) < 0.02", SQUARE, xtol=0.004, workers=1)
    vb.plot.paving(paving, ax=ax)
    red, _, blue = np.mean(colours_at(ax, *np.linspace((-1, -1), (1, 1))), axis=0)
    assert blue - red > 0.35  # it is 0 for grey and white


def test_legends_fit_small_subplots():
    figure = Figure((9, 3), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    vb.plot.search(vb.problems.load("SHCB").solve(record=True), ax=left)
    vb.plot.horseshoe(vb.chaos.check(), ax=middle)
    vb.plot.function("x^2 - x", {"x": (0, 2)}, ax=right)
    FigureCanvasAgg(figure).draw()
    for ax in figure.axes:
        room, legend = ax.get_window_extent(), ax.get_legend().get_window_extent()
        assert legend.x1 <= room.x1 and legend.y1 <= figure.bbox.y1
        assert room.width > figure.bbox.width / 5 and room.height > figure.bbox.height / 2


def test_a_tolerance_box_in_a_set_with_an_inner_variable(ax):
    result = vb.tolerance_box("x^2 + y^2 + t <= 2", (0, 0), SQUARE, for_all={"t": (0, 1)}, rtol=0.01)
    proved, feasible, outside = colours_at(vb.plot.tolerance(result, ax=ax), (0.3, 0.3), (0.9, 0), (1.2, 0))
    assert is_like(proved, canvas.SKY) and is_like(feasible, canvas.GREEN, 0.3) and is_like(outside, "white")


def test_a_front(ax):
    vb.plot.front(vb.pareto(["x^2", "(x - 1)^2"], {"x": (-2, 2)}), ax=ax)
    np.testing.assert_allclose(np.sqrt(ax.lines[0].get_xydata()).sum(axis=1), 1, atol=0.01)


def test_a_horseshoe(ax):
    vb.plot.horseshoe(vb.chaos.check(), ax=ax)
    o1, o2, e = colours_at(ax, (-1, 0.15), (-1, -0.15), (1.2, 0.4))
    assert is_like(o1, canvas.YELLOW, 0.3) and is_like(o2, canvas.GREEN, 0.3) and is_like(e, "#555555", 0.3)
    x, y = 0.46, 0.01
    for _ in range(7):
        x, y = 1 + y - 1.4 * x * x, 0.3 * x
    np.testing.assert_allclose(ax.lines[0].get_xydata()[0], (x, y))


@pytest.mark.parametrize(
    ("a", "options"), [("1.41", {}), (50, {"iterate": 20}), ("a", {"parameters": {"a": (1.35, 1.4)}})]
)
def test_a_failed_horseshoe_shows_its_witness(ax, a, options):
    vb.plot.horseshoe(vb.chaos.check(vb.chaos.Henon(a=a), **options), ax=ax)
    FigureCanvasAgg(ax.figure).draw()
    assert "witness" in labels(ax)


def test_names_stay_text(ax):
    name = r"$\broken{$"
    vb.plot.function(lambda v: v[0] ** 2, {name: (0, 1)}, ax=ax)
    FigureCanvasAgg(ax.figure).draw()  # as mathematics it would raise
    assert ax.get_xlabel() == name


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda: vb.plot.search(vb.minimize("x", {"x": (0, 1)})), "record=True"),
        (lambda: vb.plot.gap(vb.roots("x", {"x": (0, 1)}, record=True)), "only minimize"),
        (lambda: vb.plot.paving(vb.minimize("x", {"x": (0, 1)})), "result of pave"),
        (lambda: vb.plot.paving(vb.pave("x > 0", SQUARE), variables=["z"]), "not a variable"),
        (lambda: vb.plot.function("x + y", SQUARE), "one variable"),
        (lambda: vb.plot.tolerance(vb.tolerance_box("x > 1", (0, 0), SQUARE)), "no box"),
    ],
)
def test_bad_input(draw, words):
    with pytest.raises(vb.InputError, match=words):
        draw()


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ("minimize x^2+sin(5*x) x=-3:3", 0),
        ("maximize log(x) x=-2:-1", 0),
        ("minimize 1/x x=-1:1", 0),
        ("minimize x x=1:1", 0),
        ("minimize x^2 x=-1e308:1e308", 0),
        ("minimize x^2+(y-1)^2+z x=-inf:inf y=0:inf z=0:1", 0),
        ("minimize x+y x=-2:2 y=-2:2 --subject-to x^2+y^2==1", 0),
        ("roots x^2+y^2==1 x==y x=-2:2 y=-2:2", 0),
        ("prove x^2+y^2>x x=-2:2 y=-2:2", 1),
        ("prove x^2>=2*x-1.1 x=-2:2", 0),
        ("henon check --a 1.41", 1),
        ("henon locate --seed 1", 0),
        ("henon tolerance", 0),
    ],
)
def test_the_command_line_writes_a_picture(words, code, tmp_path, monkeypatch):
    monkeypatch.setattr(vb.chaos, "tolerance", partial(vb.chaos.tolerance, max_boxes=2000))
    assert main([*words.split(), "--plot", str(tmp_path / "a.PNG")]) == code
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_suffix_is_refused_before_the_run(tmp_path, capsys):
    assert main(["minimize", "x", "x=0:1", "--plot", str(tmp_path / "a.txt")]) == 2
    out, err = capsys.readouterr()
    assert not out and ".png" in err


def test_a_missing_extra_is_named(tmp_path):
    script = """if True:
        import sys
        sys.modules["matplotlib"] = sys.modules["distributed"] = None
        from veribox import *
        from veribox.cli import main
        for option in ([], ["--plot", "a.png"], ["--scheduler", "unused"]):
            print("exit", main(["minimize", "x", "x=0:1", *option]))
        plot.function("x", {"x": (0, 1)})
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert [line for line in done.stdout.splitlines() if "exit" in line] == ["exit 0", "exit 2", "exit 2"]
    assert "veribox: pictures need the extra 'plot'" in done.stderr and "extra 'distributed'" in done.stderr
    assert done.stderr.splitlines()[-1].startswith("veribox.errors.MissingExtraError")
