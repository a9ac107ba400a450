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


@pytest.mark.parametrize(
    ("where", "value"),
    [(np.s_[3, 2, 2], 65535), (np.s_[2:7, 2, 2], -3e38), (np.s_[5, :8], -9999)],
    ids=["hot pixel", "flickering mark", "lost rows"],
)
def test_a_fault_does_not_hide_the_target(where, value):
    time, y, x = np.ogrid[:8, :48, :64]
    frames = (np.hypot(y - 30, x - 10 - 6 * time) < 4) * 1.0
    frames += np.random.default_rng(0).normal(0, 0.1, frames.shape)
    frames[where] = value
    wanted = [(0, frame, 30, 10 + 6 * frame) for frame in range(8)]
    np.testing.assert_allclose(track(frames).tracks, wanted, atol=2)
