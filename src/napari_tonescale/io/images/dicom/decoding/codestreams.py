"""Checks on compressed frames that their decoders do not make."""

from pydicom import uid
from pydicom.encaps import generate_frames

from napari_tonescale.errors import FileError
from napari_tonescale.io.images import unpacking

_START_OF_SCAN, _END_OF_IMAGE = b"\xff\xda", b"\xff\xd9"


def require_plausible(
    encapsulated: bytes, syntax: str, shape: tuple[int, int], count: int = 1
) -> None:
    """Refuse frames that end early or are larger than the DICOM header says.

    libjpeg would make up the missing rows, and the others allocate whatever a frame claims.
    """
    is_2000 = syntax in uid.JPEG2000TransferSyntaxes
    is_ls = syntax in uid.JPEGLSTransferSyntaxes
    if not (is_2000 or is_ls or syntax in uid.JPEGTransferSyntaxes):
        return
    for frame in generate_frames(encapsulated, number_of_frames=count):
        if not is_2000 and frame.rfind(_END_OF_IMAGE) < frame.rfind(_START_OF_SCAN):
            raise FileError("its compressed pixel data ends early")
        unpacking.require_frame_within(frame, shape)
