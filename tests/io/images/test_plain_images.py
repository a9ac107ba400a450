import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import napari_tonescale as ts

VOLUME = np.arange(3 * 8 * 9, dtype=np.uint8).reshape(3, 8, 9)


def test_a_tiff_written_page_by_page_is_one_volume(tmp_path):
    with tifffile.TiffWriter(tmp_path / "pages.tif") as file:
        for page in [*VOLUME, VOLUME[0, ::2, ::2]]:
            file.write(page)
    with pytest.warns(ts.TonescaleWarning, match="1 more images"):
        (scan,) = ts.read_image(tmp_path / "pages.tif")
    assert np.array_equal(scan.data, VOLUME)


@pytest.mark.parametrize(
    ("data", "options", "mode"),
    [
        (VOLUME[0], {"photometric": "miniswhite"}, "L"),
        (VOLUME, {"photometric": "rgb", "planarconfig": "separate"}, "RGB"),
        (VOLUME[:2].T, {"photometric": "minisblack", "extrasamples": ["unassalpha"]}, "L"),
        (VOLUME[0], {"colormap": np.arange(768, dtype=np.uint16).reshape(3, 256) * 85}, "RGB"),
    ],
)
def test_tiffs_look_as_pillow_shows_them(tmp_path, data, options, mode):
    tifffile.imwrite(tmp_path / "a.tif", data, **options)
    (scan,) = ts.read_image(tmp_path / "a.tif")
    with Image.open(tmp_path / "a.tif") as picture:
        assert np.array_equal(scan.stack.apply(scan.data, rgb=scan.rgb), picture.convert(mode))


def test_a_zarr_group_needs_one_largest_array(tmp_path):
    group = zarr.open_group(tmp_path / "g.zarr")
    group["0"], group["1"] = VOLUME, VOLUME[:, ::2, ::2]
    assert np.array_equal(ts.read_image(tmp_path / "g.zarr")[0].data.compute(), VOLUME)
    group["labels"] = VOLUME // 100
    with pytest.raises(ts.FileError, match="holds 0, labels; open one"):
        ts.read_image(tmp_path / "g.zarr")
