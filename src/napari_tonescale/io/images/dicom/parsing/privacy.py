"""Keeping a patient's identifiers out of names taken from free text."""

import hmac
import re
import secrets
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from pydicom.dataset import Dataset

from napari_tonescale.io.images.dicom.parsing import tags

_IDENTIFYING = (
    "PatientName",
    "PatientID",
    "OtherPatientIDs",
    "OtherPatientNames",
    "PatientBirthDate",
    "AccessionNumber",
)
_SECRET = secrets.token_bytes(16)
_SPELLED_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe", "æ": "ae"})


@dataclass(frozen=True, repr=False)
class Patient:
    """Whose a series is, and of which visit: the study's date, time and UID."""

    identifiers: frozenset[str]
    subject: tuple[str, ...]
    visit: tuple[str, ...]

    @classmethod
    def of(cls, dataset: Dataset) -> Self:
        """Scanners spell one name in several ways, so it counts only where there is no ID."""
        subject = tags.text(dataset, "PatientID") or str(dataset.get("PatientName", ""))
        visit = (tags.text(dataset, key) for key in ("StudyDate", "StudyTime", "StudyInstanceUID"))
        return cls(identifiers(dataset), tuple(_words(subject)), tuple(visit))


def code_of(*parts: str) -> str:
    """What tells equal from unequal while this program runs, and nothing else."""
    return hmac.digest(_SECRET, repr(parts).encode(errors="replace"), "sha256").hex()[:12]


def identifiers(dataset: Dataset) -> frozenset[str]:
    """The words of a patient's names and numbers, also as people respell them."""
    found = [str(value) for keyword in _IDENTIFYING for value in tags.values(dataset, keyword)]
    found += [value.casefold().translate(_SPELLED_OUT) for value in found]
    for born in map(str, tags.values(dataset, "PatientBirthDate")):
        year = born[:4]
        month = born[4:6]
        day = born[6:]
        found += [day + month + year, month + day + year]
    return frozenset(word for value in found for word in _words(value) if len(word) > 1)


def identifies(text: str, known: frozenset[str]) -> bool:
    """Whether a text holds one of them. Short ones count only as whole words."""
    words = _words(text)
    return any(word in words or (len(word) > 3 and word in "".join(words)) for word in known)


@lru_cache(maxsize=16)  # Every slice of a series repeats its texts.
def safe_label(text: str, known: frozenset[str]) -> str:
    """Free text, made printable and short; empty if it identifies the patient."""
    printable = "".join(filter(str.isprintable, text)).strip()
    return "" if identifies(printable, known) else printable[:64]


def _words(text: str) -> list[str]:
    """Runs of letters and digits, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
