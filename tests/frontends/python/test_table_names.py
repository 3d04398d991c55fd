"""A Series' name becomes a column's label, so a lost name misaligns entries, which a sum then skips."""

import numpy as np
import pytest

import veribox as vb

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")

DATA = pd.DataFrame({"p": [1.0, 2.0], "q": [3.0, 2.0]})
DATA.attrs["step"] = 2


@pytest.mark.parametrize(
    "code",
    """d.p*x; x-d.p; d.p*x+d.p; d.p*x+d.q; d.q+d.p*x; np.exp(d.p*x); -(d.p*x); abs(d.p*x); d.p*x>1
    (d.p*x).clip(0,1); np.clip(d.p*x,0,1); (d.p*x).astype(float); (d.p*x).where(d.q>2,d.q); (d.p*x).round()
    np.maximum.accumulate(d.p*x); (d*x).sum(); (d.p*x)@d; d@(d.iloc[0]*x); np.argsort(d.p*x); (d.p*x).cumsum()
    d.p*x*pd.Index([1,2],name='k'); d.assign(e=d.p*x).e; (d.p*x).groupby([0,0]).mean()
    (d*x).p; (d.p*x).groupby([0,0]).sum(); (d.p*x).groupby([0,0]).transform('mean'); np.fix(d.p*x)
    """.replace("\n", ";").split(";")[:-1],
)
def test_a_series_has_the_name_that_pandas_gives(code):
    series, data = eval(f"lambda d, x: {code}"), DATA
    name = series(data, 1.0).name
    function = vb.Function(lambda x, y: y + (series(data, x).name == name), ["x", "y"])
    assert 1 in function([1, 0])


def test_a_narrow_peak_of_aligned_columns_is_found():
    def peak(x, y):
        costs = pd.concat([DATA.p * x, DATA.q * y], axis=1) * pd.Series({"p": 1, "q": 2})
        return max(0, 0.001 - abs(costs.sum().sum() - 7.8125))

    assert vb.Function(peak, ["x", "y"])([0.3125, 0.6875]).mid == pytest.approx(0.001)


def test_attrs_are_kept():
    def late(x, y):
        return max(0, x * DATA.attrs.get("step", 0) + (DATA * y).attrs.get("step", 0) - 1e6)

    assert 1e6 + 2 in vb.Function(late, ["x", "y"])([1e6, 0])


def test_a_new_frame_takes_a_column_of_formulas():
    def misfit(a):
        table = pd.DataFrame({"t": [1.0, 2.0], "y": [3.0, 1.0]})
        table["error"] = table.y - a[0] * table.t
        return (table.error**2).mean()

    assert 2.5 in vb.minimize(misfit, [(0, 2)]).optimum


def test_nanmean_drops_the_labels():
    def weighted(x, y):
        return (np.nanmean(DATA * x, axis=0) * pd.Series({"q": 1, "p": 0})).sum() + y

    assert 3 in vb.Function(weighted, ["x", "y"])([2, 0])
