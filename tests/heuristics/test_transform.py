import numpy as np
import pytest

from veribox.errors import InputError
from veribox.heuristics import Transformation, warp

SHAPES = ["box", "ball"]


def random_warp(random, size, shape):
    def axes():
        return np.linalg.qr(random.normal(size=(size, size)))[0] * random.uniform(0.5, 2, size)

    radii, images = random.uniform(0.3, 1, (2, 2)).cumsum(axis=1)
    options = {"axes": axes(), "image_axes": axes(), "slope": random.uniform(0.5, 2)}
    return warp(random.normal(size=size), radii, images, shape=shape, **options)


@pytest.mark.parametrize("seed", range(20))
def test_compositions_are_undone_by_their_inverses(seed):
    random = np.random.default_rng(seed)
    size = random.integers(1, 6)
    first, second, third = (random_warp(random, size, random.choice(SHAPES)) for _ in range(3))
    composed = third @ second @ first
    for x in random.normal(size=(40, size)) * random.uniform(0, 2, (40, 1)):
        assert (composed(x) == third(second(first(x)))).all()
        np.testing.assert_allclose(composed.inverse(composed(x)), x, atol=1e-10)
        np.testing.assert_allclose(composed(composed.inverse(x)), x, atol=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(10))
def test_no_jump_at_the_centre_or_where_pieces_meet(shape, seed):
    random = np.random.default_rng(seed)
    center, axes = random.normal(size=3), random.uniform(0.5, 2, 3)
    radii, images = random.uniform(0.3, 1, (2, 2)).cumsum(axis=1)
    forward = warp(center, radii, images, shape=shape, axes=axes, slope=random.uniform(0.5, 2))
    for direction in random.normal(size=(10, 3)):
        direction *= axes / np.linalg.norm(direction, 2 if shape == "ball" else np.inf)
        for transformation, seams in ((forward, radii), (forward.inverse, images)):
            for radius in (0, *seams):
                inside, outside = (
                    transformation(center + (radius + gap) * direction) for gap in (-1e-9, 1e-9)
                )
                assert np.abs(inside - outside).max() < 1e-7


def test_the_three_pieces_have_the_published_form():
    # Slopes 2, 1/2 and 3, with breaks at 1 and 3.
    options = {"center": [1, 1], "radii": (1, 3), "images": (2, 3), "slope": 3}
    assert warp(**options, shape="box")([1.5, -1]).tolist() == [2, -1.5]
    assert warp(**options, shape="box")([1, 6]).tolist() == [1, 10]
    np.testing.assert_allclose(warp(**options)([4, 5]), [1 + 9 * 0.6, 1 + 9 * 0.8])


def test_an_ellipsoid_goes_to_an_ellipsoid_and_the_outside_stays():
    zoom = warp([0, 0], (1, 4), (2, 4), axes=[1, 10])
    for angle in np.linspace(0, 6, 20):
        rim = np.array([np.cos(angle), 10 * np.sin(angle)])
        np.testing.assert_allclose(zoom(rim), 2 * rim)
        np.testing.assert_allclose(zoom(4.5 * rim), 4.5 * rim)


def test_the_empty_transformation_is_the_identity():
    assert Transformation().inverse([1, 2]).tolist() == [1, 2]


@pytest.mark.parametrize(
    "change",
    [
        {"radii": (2, 1)},
        {"images": (0, 1)},
        {"axes": [1, 0]},
        {"image_axes": np.ones((2, 2))},
        {"slope": 0},
        {"shape": "star"},
        {"center": [0, np.nan]},
    ],
)
def test_what_is_no_bijection_is_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        warp(**{"center": [0, 0], "radii": (1, 2), "images": (1, 2)} | change)


def test_a_point_of_the_wrong_size_is_refused():
    with pytest.raises(InputError, match="2 numbers"):
        warp([0, 0], (1, 2), (1, 2))([1])
