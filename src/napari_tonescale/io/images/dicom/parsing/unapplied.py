"""Notes on the display instructions in a file that are not applied, such as shutters."""

from pydicom.dataset import Dataset

from napari_tonescale.io.images.dicom.parsing import tags
from napari_tonescale.io.images.dicom.parsing.frames import File
from napari_tonescale.notes import Note

_STATE_PARTS = {
    "ShutterShape": "shutter",
    "GraphicAnnotationSequence": "annotations",
    "PresentationLUTSequence": "presentation LUT",
    "MaskSubtractionSequence": "subtraction",
    "RedPaletteColorLookupTableDescriptor": "colour palette",
    "BlendingSequence": "blending",
}


def of_image(dataset: Dataset, frame: tags.FrameTags, file: File) -> list[str]:
    """Return a note for each thing that would make another viewer's picture differ from ours."""
    notes: list[str] = []
    if _hides_pixels(frame.within("FrameDisplayShutterSequence"), file):
        notes.append(
            Note("Display shutter not applied", "the file asks to hide a part that is shown here.")
        )
    if file.rgb:
        if tags.text(dataset, "ColorSpace") != "SRGB" and "ICCProfile" in dataset:
            notes.append(
                Note("ICC profile not applied", "the colours are shown as if they were sRGB.")
            )
        return notes
    if palette := _palette_note(dataset):
        notes.append(palette)
    if tags.values(dataset, "PresentationLUTSequence"):
        notes.append(
            Note("Presentation LUT not applied", "the file asks for a curve after its window.")
        )
    viewing = frame.within("FrameDisplaySequence")
    if tags.text(viewing, "RecommendedViewingMode") == "SUB":
        notes.append(
            Note("Subtraction not applied", "the file asks to subtract a mask from its frames.")
        )
    return notes


def of_state(dataset: Dataset) -> list[str]:
    """Return a word or two for each thing but windows that a state asks of all its images."""
    parts = [name for keyword, name in _STATE_PARTS.items() if keyword in dataset]
    if tags.number(dataset, "ImageRotation") or tags.text(dataset, "ImageHorizontalFlip") == "Y":
        parts.append("rotation or flip")
    return parts


def _hides_pixels(shutter: Dataset, file: File) -> bool:
    """Return whether a display shutter covers any of the image (PS3.3 C.7.6.11).

    Many files have a rectangular shutter that leaves the whole image open.
    """
    shapes = tags.values(shutter, "ShutterShape")
    if shapes != ["RECTANGULAR"]:
        return bool(shapes)
    rows, columns = file.shape
    return (
        tags.number(shutter, "ShutterLeftVerticalEdge", 1) > 1
        or tags.number(shutter, "ShutterUpperHorizontalEdge", 1) > 1
        or tags.number(shutter, "ShutterRightVerticalEdge", columns) < columns
        or tags.number(shutter, "ShutterLowerHorizontalEdge", rows) < rows
    )


def _palette_note(dataset: Dataset) -> str:
    """Return a note if a gray image has a colour palette too (PS3.3 C.8.16.2.1.1.1), or ""."""
    descriptor = tags.values(dataset, "RedPaletteColorLookupTableDescriptor")
    if len(descriptor) == 3 and tags.text(dataset, "PixelPresentation") != "COLOR_RANGE":
        return Note(
            "Colour palette not applied",
            f"the file asks to show stored values from {descriptor[1]} "
            "on in colour, and they are gray here.",
        )
    others = ("PaletteColorLookupTableUID", "EnhancedPaletteColorLookupTableSequence")
    if descriptor or any(tags.values(dataset, keyword) for keyword in others):
        return Note("Colour palette not applied", "the file asks to show its values in colour.")
    return ""
