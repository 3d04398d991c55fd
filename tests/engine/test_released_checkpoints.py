"""Checkpoints of format version 1 hold notes by name, and digests of the specs' fields. Never regenerate them."""

import shutil
from pathlib import Path

import pytest

import veribox as vb
from tests.engine.released import number_sides
from tests.engine.released.jobs import JOBS


@pytest.mark.parametrize("name", JOBS)
def test_each_job_resumes_and_ends_as_a_fresh_run_does(name, tmp_path):
    saved_at, job = JOBS[name]
    path = shutil.copy(Path(__file__).with_name("released") / f"{name}.ckpt", tmp_path)
    opened = job(checkpoint=path, time_limit=0, workers=1)
    assert opened.boxes >= saved_at
    resumed, fresh = job(checkpoint=path, workers=1), job(workers=1)
    assert resumed.status == fresh.status
    assert resumed.status in ("solved", "proved")
    for enclosure in ("optimum", "volume"):
        if hasattr(fresh, enclosure):
            ours, theirs = getattr(resumed, enclosure), getattr(fresh, enclosure)
            assert max(ours.lo, theirs.lo) <= min(ours.hi, theirs.hi)
    assert len(getattr(resumed, "solutions", ())) == len(getattr(fresh, "solutions", ()))


def saved_with_numbers(name, folder):
    path = shutil.copy(Path(__file__).with_name("released") / f"number_{name}.ckpt", folder)
    return {"checkpoint": path, "workers": 1}


@pytest.mark.parametrize("name", number_sides.SEARCHES)
def test_a_search_over_the_enclosure_of_a_number_goes_on_as_that_and_says_so(name, tmp_path):
    job, run = number_sides.SEARCHES[name], saved_with_numbers(name, tmp_path)
    with pytest.warns(UserWarning, match="bounds of (t|t, v) are all of an interval"):
        assert job(**run, time_limit=0).boxes >= 20
    with pytest.warns(UserWarning, match="goes on with that problem"):
        resumed = job(**run)
    assert resumed.status == "solved"
    if name == "minimize":
        assert not (resumed.optimum & (1.1 * vb.pi + vb.Interval("-1.03162846", "-1.03162845"))).is_empty


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", number_sides.PROOFS)
def test_a_proof_over_the_enclosure_is_one_for_the_number(name, tmp_path):
    job, run = number_sides.PROOFS[name], saved_with_numbers(name, tmp_path)
    assert job(**run, time_limit=0).boxes >= 20
    assert job(**run).status == "proved"


def test_a_saved_witness_in_the_enclosure_does_not_refute_the_number(tmp_path):
    assert number_sides.refuted_by_rounding(**saved_with_numbers("refuted", tmp_path)).status == "undecided"


@pytest.mark.filterwarnings("error")
def test_a_search_with_enclosed_constants_resumes(tmp_path):
    run = saved_with_numbers("constant", tmp_path)
    assert number_sides.with_a_constant(**run, time_limit=0).boxes >= 20
    assert number_sides.with_a_constant(**run).status == "solved"


def test_other_bounds_are_still_another_problem(tmp_path):
    with pytest.raises(vb.InputError, match="differs in domain"):
        vb.prove("x*x <= 2", {"x": vb.sqrt(3)}, **saved_with_numbers("refuted", tmp_path))
