"""What a file lacks is never made up, and what it only claims costs no memory."""

import bz2
import gzip
import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from pydicom import uid
from support.dicom import make_dataset

import napari_tonescale as ts
from napari_tonescale.io.images.unpacking import require_frame_within

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
VOLUME = np.random.default_rng(0).integers(1, 999, (12, 40, 50)).astype("u2")
GZIP_START = b"\x1f\x8b\x08\0\0\0\0\0\0\3"
_READ_ALL = """
import json, resource, sys, napari_tonescale as ts
import dask.array, imagecodecs, nibabel, nrrd, PIL.Image, tifffile, zarr
ts.read_image, ts.read_display
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) >> 10
found = {}
for path in sys.argv[1:]:
    before, said = peak(), "opened"
    try:
        (ts.read_display if path.endswith((".ods", ".xlsx")) else ts.read_image)(path)
    except ts.TonescaleError as error:
        said = str(error)
    found[path.rpartition("/")[2]] = peak() - before, said
print(json.dumps(found))
"""


@pytest.mark.parametrize("share", [0.3, 0.55, 0.9])
@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "ZYX"}},
        {"imagej": True, "metadata": {"axes": "TZYX"}, "byteorder": ">"},
        {"imagej": True, "metadata": {"axes": "ZYX"}, "truncate": True},
        {"imagej": True, "metadata": {"axes": "ZYX"}, "compression": "zlib"},
        {"ome": True, "metadata": {"axes": "ZYX"}},
        {"metadata": None},
        {"metadata": None, "compression": "zlib"},
        {"compression": "zlib", "tile": (16, 16)},
    ],
    ids=str,
)
def test_a_tiff_that_was_cut_short_says_so(tmp_path, options, share):
    has_time = (options.get("metadata") or {}).get("axes") == "TZYX"
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, VOLUME.reshape(6, 2, 40, 50) if has_time else VOLUME, **options)
    assert ts.read_image(path)[0].notes == ()
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    (scan,) = ts.read_image(path)
    planes = scan.data.reshape(-1, 40, 50)
    np.testing.assert_array_equal(planes, VOLUME[: len(planes)])
    assert "incomplete" in scan.notes[0]
    if options.get("imagej"):
        assert len(planes) >= 12 * share - 2


@pytest.mark.parametrize("options", [{}, {"truncate": True}])
def test_one_block_of_planes_that_was_cut_short_is_refused(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "a.tif", VOLUME, **options)
    path.write_bytes(path.read_bytes()[:30000])
    # 12 * 40 * 50 pixels of 2 bytes.
    with pytest.raises(ts.FileError, match="truncated or damaged: its header claims 48,000"):
        ts.read_image(path)


@pytest.mark.parametrize(("depth", "channels", "kept"), [(20, 1, 5), (10, 2, 4), (5, 4, 4)])
def test_an_ome_tiffs_missing_planes_are_left_out(tmp_path, depth, channels, kept):
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeX="50" '
        f'SizeY="40" SizeZ="{depth}" SizeC="{channels}" SizeT="1">'
        '<TiffData IFD="0" PlaneCount="5"/></Pixels></Image></OME>'
    )
    tifffile.imwrite(tmp_path / "a.ome.tif", VOLUME[:5], description=xml, metadata=None)
    (scan,) = ts.read_image(tmp_path / "a.ome.tif")
    assert scan.data.all()
    assert f"only {kept} of its 20 planes" in scan.notes[0]


def test_missing_tiles_are_named(tmp_path):
    tiles = iter([VOLUME[0, :16, :16], None, None, VOLUME[1, :16, :16]])
    tifffile.imwrite(tmp_path / "a.tif", tiles, shape=(32, 32), dtype="u2", tile=(16, 16))
    assert "missing" in ts.read_image(tmp_path / "a.tif")[0].notes[0]


def test_a_png_with_too_few_rows_is_refused(tmp_path):
    (tmp_path / "a.png").write_bytes(png(8, 8, zlib.compress(b"\0abcdefgh" * 4)))
    # A row is a filter byte and 8 pixels: 8 * 9 = 72 are claimed, and 4 * 9 = 36 are there.
    with pytest.raises(ts.FileError, match="claims 72 bytes of pixels, but it holds 36"):
        ts.read_image(tmp_path / "a.png")


def test_a_png_beyond_pillows_limit_opens(tmp_path, monkeypatch):
    Image.fromarray(VOLUME[0]).save(tmp_path / "a.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    np.testing.assert_array_equal(ts.read_image(tmp_path / "a.png")[0].data, VOLUME[0])


def zeros(megabytes, ahead=b""):
    """Return a deflate stream of ``ahead`` and ``megabytes`` of zeros, never held in memory."""
    packer = zlib.compressobj(9, zlib.DEFLATED, -15)
    first = packer.compress(ahead) + packer.flush(zlib.Z_FULL_FLUSH)
    one = packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH)
    return first + one * megabytes + packer.flush()


def png(width, height, packed, depth=8):
    def chunk(kind, content):
        return (
            struct.pack(">I", len(content))
            + kind
            + content
            + zlib.crc32(kind + content).to_bytes(4)
        )

    header = struct.pack(">IIBBBBB", width, height, depth, 0, 0, 0, 0)
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", packed) + chunk(b"IEND", b"")
    )


def tiff(side, content=b"", compression=8, **more):
    tags = {256: side, 257: side, 258: 8, 259: compression, 262: 1, 277: 1}
    tags |= {322: more["tile"], 323: more["tile"], 324: 8, 325: len(content)} if more else {}
    tags |= {} if more else {273: 8, 278: side, 279: len(content)}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, tags[tag]) for tag in sorted(tags))
    start = b"II*\0" + struct.pack("<I", 8 + len(content))
    return start + content + struct.pack("<H", len(tags)) + entries + bytes(4)


def jpeg(side):
    Image.fromarray(np.zeros((8, 8), "u1")).save(file := io.BytesIO(), "JPEG")
    return file.getvalue().replace(b"\x08\0\x08\0\x08", b"\x08" + struct.pack(">HH", side, side))


def dicom(**attributes):
    dataset = make_dataset(VOLUME[0], **attributes)
    dataset.save_as(file := io.BytesIO(), enforce_file_format=True)
    return file.getvalue()


def deflated_dicom():
    dataset = make_dataset(VOLUME[0])
    dataset.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    dataset.save_as(file := io.BytesIO(), enforce_file_format=True)
    content = file.getvalue()
    end = 144 + int.from_bytes(content[140:144], "little")
    return content[:end] + zeros(600, zlib.decompress(content[end:], -15))


def segmented_palette():
    segments = np.array([0, 1, 0, *[1, 65535, 9] * 3000], "<u2").tobytes()
    attributes = {"PhotometricInterpretation": "PALETTE COLOR"}
    for colour in ("Red", "Green", "Blue"):
        attributes[f"{colour}PaletteColorLookupTableDescriptor"] = [0, 0, 16]
        attributes[f"Segmented{colour}PaletteColorLookupTableData"] = segments
    return dicom(**attributes)


def nifti(shape, offset=352):
    header = nibabel.Nifti1Header()
    header.set_data_shape(shape)
    header["vox_offset"] = offset
    return header.binaryblock


def archive(name, content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as zipped:
        for member, text in content.items():
            zipped.writestr(member, text)
        if name:
            with zipped.open(name, "w") as member:
                member.write(dicom())
                for _ in range(250):
                    member.write(bytes(2**20))
    return file.getvalue()


def spreadsheet(rows, columns):
    cell = '<table:table-cell office:value-type="float" office:value="1" {}/>'.format
    repeated = cell(f'table:number-columns-repeated="{columns}"')
    sheet = f'<table:table-row table:number-rows-repeated="{rows}">{repeated}</table:table-row>'
    content = (
        '<office:document-content xmlns:office="o" xmlns:table="t"><office:body>'
        f'<office:spreadsheet><table:table table:name="S">{sheet}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    parts = {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content}
    return archive("", parts)


def costly_files():
    def nrrd(side, encoding):
        fields = f"type: uchar\ndimension: 2\nsizes: {side} {side}\nencoding: {encoding}"
        return f"NRRD0004\n{fields}\n\n".encode()

    def meta(size, rest):
        return f"NDims = 3\nDimSize = {size}\nElementType = MET_UCHAR\n{rest}\n".encode()

    noise = np.random.default_rng(0).bytes(600_000)
    extension = b"\1\0\0\0" + struct.pack("<ii", 2**29, 6)
    ome = '<OME><Image><Pixels SizeZ="900000000" SizeC="1" SizeT="1"/></Image></OME>'
    tifffile.imwrite(many := io.BytesIO(), VOLUME[0], description=ome, metadata=None)
    return {
        "excess.dcm.gz": GZIP_START + zeros(600, dicom()),
        "excess.zip": archive("a.dcm", {}),
        "deflated.dcm": deflated_dicom(),
        "palette.dcm": segmented_palette(),
        "short.nii.gz": gzip.compress(nifti((500, 500, 500)) + noise),
        "extension.nii.gz": GZIP_START + zeros(600, nifti((2, 2), 2**29 + 352) + extension),
        "short.mgh": struct.pack(">7i", 1, 800, 800, 800, 1, 0, 0).ljust(400, b"\0"),
        "excess.nrrd": nrrd(4, "gzip") + GZIP_START + zeros(600),
        "excess-bzip2.nrrd": nrrd(4, "bzip2") + bz2.compress(bytes(2**24)) * 40,
        "short.nrrd": nrrd(18000, "gzip") + gzip.compress(noise),
        "short.mha": meta("800 800 800", "CompressedData = True\nElementDataFile = LOCAL") + b"x",
        "repeated.mhd": meta("700 700 2000", "ElementDataFile = LIST" + "\nshort.nrrd" * 2000),
        "empty.png": png(25000, 25000, b"")[:41],
        "short.png": png(17000, 17000, zlib.compress(noise), 16),
        "short.jpg": jpeg(25000),
        "short.tif": tiff(25000, zlib.compress(bytes(99))),
        "excess.tif": tiff(16, b"\x78\xda" + zeros(600)),
        "tile.tif": tiff(16, zlib.compress(bytes(99)), tile=2**15),
        "jpeg.tif": tiff(16, jpeg(25000), compression=7),
        "planes.ome.tif": many.getvalue(),
        "repeats.ods": spreadsheet(1_000_000, 60),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak of memory from /proc")
def test_every_reader_refuses_a_costly_file_cheaply(tmp_path):
    for name, content in costly_files().items():
        (tmp_path / name).write_bytes(content)
    zarr.create_array(tmp_path / "wide.zarr", shape=(10**9, 10**9), chunks=(64, 64), dtype="u1")
    zarr.create_array(tmp_path / "chunk.zarr", shape=(9, 9), chunks=(2**15, 2**15), dtype="u1")
    command = [sys.executable, "-c", _READ_ALL, *map(str, sorted(tmp_path.iterdir()))]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    found = json.loads(done.stdout)
    assert sum(megabytes for megabytes, _ in found.values()) < 150, done.stdout
    assert not [name for name, (_, said) in found.items() if said == "opened" or "Memory" in said]


@pytest.mark.parametrize("packing", ["gzip", "deflated"])
def test_a_packed_dicom_file_may_be_as_large_as_its_header_says(tmp_path, monkeypatch, packing):
    monkeypatch.setattr("napari_tonescale.io.images.unpacking.MAX_HEADER_BYTES", 2**20)
    pixels = np.resize(VOLUME, (3, 1000, 1000))
    dataset = make_dataset(pixels)
    if packing == "deflated":
        dataset.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    dataset.save_as(file := io.BytesIO(), enforce_file_format=True)
    content = gzip.compress(file.getvalue(), 1) if packing == "gzip" else file.getvalue()
    (tmp_path / "a").write_bytes(content)
    np.testing.assert_array_equal(ts.read_image(tmp_path / "a")[0].data.squeeze(), pixels)


def test_a_compressed_frame_with_too_many_samples_is_refused():
    # The SIZ segment of JPEG 2000: an image of 4 × 4 pixels, in one tile, with 500 components.
    size = struct.pack(">HH8IH", 41, 0, 4, 4, 0, 0, 4, 4, 0, 0, 500)
    with pytest.raises(ts.FileError, match="claims 4 × 4 × 500 values"):
        require_frame_within(b"\xff\x4f\xff\x51" + size, (4, 4))
