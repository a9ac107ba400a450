import numpy as np
import pytest

from napari_tonescale.lab import samples, track


@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_still_background_leaves_no_spot(noise):
    found = track(samples.moving_target(noise, contrast=0)[0])
    assert not len(found.tracks)
    assert noise or found.pattern.max() < 0.01


@pytest.mark.parametrize(("noise", "speed", "contrast"), [(0, 2.5, 1), (0.5, 1, 1), (0.3, 3, -1)])
def test_a_target_is_followed_within_its_radius(noise, speed, contrast):
    frames, path = samples.moving_target(noise, seed=3, speed=speed, contrast=contrast)
    tracks = track(frames, dark=contrast < 0).tracks
    assert tracks[:, :2].tolist() == [[0, time] for time in range(40)]
    assert np.linalg.norm(tracks[:, 2:] - path, axis=1).max() < samples.TARGET_RADIUS
