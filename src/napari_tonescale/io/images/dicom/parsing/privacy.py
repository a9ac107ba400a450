"""Keeping a patient's identifiers out of names taken from free text."""

import hmac
import re
import secrets
import unicodedata
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import lru_cache
from typing import Self

from pydicom.dataset import Dataset

from napari_tonescale.io.images.dicom.parsing import tags

_IDENTIFYING_KEYWORDS = (
    "PatientName",
    "PatientID",
    "OtherPatientIDs",
    "OtherPatientNames",
    "PatientBirthName",
    "PatientMotherBirthName",
    "MedicalRecordLocator",
    "AdmissionID",
    "PatientBirthDate",
    "AccessionNumber",
)
_ID_SEQUENCES = ("OtherPatientIDsSequence", "SourcePatientGroupIdentificationSequence")
_MIN_SIMILARITY = 0.8
"""The least `difflib` ratio of two spellings of one word, such as Müller and Mueller."""
_SECRET = secrets.token_bytes(16)
_SPELLED_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe", "æ": "ae"})


@dataclass(repr=False)
class _Person:
    """The details that tell apart people who share a Patient ID, like "ANON". Empty is unknown."""

    name: list[str]
    birth_date: str
    sex: str

    def number_among(self, people: list["_Person"]) -> int:
        """Return the index of the first of ``people`` who may be this person, appended if new."""
        for number, other in enumerate(people):
            if self._may_be(other):
                other.name = max(other.name, self.name, key=len)
                other.birth_date = other.birth_date or self.birth_date
                other.sex = other.sex or self.sex
                return number
        people.append(self)
        return len(people) - 1

    def _may_be(self, other: "_Person") -> bool:
        pairs = (self.birth_date, other.birth_date), (self.sex, other.sex)
        if any(own and theirs and own != theirs for own, theirs in pairs):
            return False
        shorter, longer = sorted((self.name, other.name), key=len)
        matches = [any(_is_same_word(word, one) for one in longer) for word in shorter]
        # Someone born on the same day may have changed a part of their name.
        return all(matches) or (any(matches) and bool(self.birth_date and other.birth_date))


def _is_same_word(one: str, other: str) -> bool:
    """Return whether two words of a name match: as initials, or as similar spellings.

    Scanners spell and shorten a name in several ways, but a pseudonym with digits must be equal.
    """
    if not (one + other).isalpha():
        return one == other
    is_initial = min(len(one), len(other)) == 1 and one[0] == other[0]
    return is_initial or SequenceMatcher(None, one, other).ratio() >= _MIN_SIMILARITY


_people: dict[tuple[str, ...], list[_Person]] = {}
"""The people seen under each Patient ID in this process, so that their codes stay the same."""


@dataclass(frozen=True, repr=False)
class Patient:
    """A series' patient: identifying words, a key for the subject, and the visit.

    ``visit`` is the study's date, time and UID.
    """

    identifiers: frozenset[str]
    subject: tuple[str, ...]
    visit: tuple[str, ...]

    @classmethod
    def of(cls, dataset: Dataset) -> Self:
        """Return a file's patient. Files of one ID are of one subject unless the rest disagrees."""
        name = _words(str(dataset.get("PatientName", "")))
        key = _words(tags.text(dataset, "PatientID")) or name
        sex = tags.text(dataset, "PatientSex").strip("O")  # Anonymizers write "other".
        person = _Person(name, tags.text(dataset, "PatientBirthDate"), sex)
        subject = (*key, str(person.number_among(_people.setdefault(tuple(key), []))))
        visit = (tags.text(dataset, key) for key in ("StudyDate", "StudyTime", "StudyInstanceUID"))
        return cls(identifiers(dataset), subject, tuple(visit))


def code_of(*parts: str) -> str:
    """Return a keyed hash of ``parts``. It reveals nothing, and is stable only in this process."""
    return hmac.digest(_SECRET, repr(parts).encode(errors="replace"), "sha256").hex()[:12]


def identifiers(dataset: Dataset) -> frozenset[str]:
    """Return the words of a patient's names and numbers, with their common respellings."""
    found = [
        str(value) for keyword in _IDENTIFYING_KEYWORDS for value in tags.values(dataset, keyword)
    ]
    items = [item for keyword in _ID_SEQUENCES for item in tags.values(dataset, keyword)]
    found += [tags.text(item, "PatientID") for item in items]
    # A Chinese name can be two words of one character each, which are written without a space.
    groups = [_words(group) for value in found for group in value.split("=")]
    unspaced = [words for words in groups if _is_unspaced("".join(words))]
    found += ["".join(order) for words in unspaced for order in (words, words[::-1])]
    found += [value.casefold().translate(_SPELLED_OUT) for value in found]
    for born in map(str, tags.values(dataset, "PatientBirthDate")):
        year = born[:4]
        month = born[4:6]
        day = born[6:]
        found += [day + month + year, month + day + year]
    return frozenset(word for value in found for word in _words(value) if len(word) > 1)


def identifies(text: str, known: frozenset[str]) -> bool:
    """Return whether ``text`` holds any of the ``known`` identifiers.

    Those of up to three letters must be whole words, unless their script has no spaces.
    """
    words = _words(text)
    joined = "".join(words)
    return any(word in (joined if len(word) > 3 or _is_unspaced(word) else words) for word in known)


def _is_unspaced(word: str) -> bool:
    """Return whether ``word`` is in a script that runs words together, such as Chinese or Thai.

    Such scripts are recognized by their letters without case.
    """
    return any(unicodedata.category(letter) == "Lo" for letter in word)


@lru_cache(maxsize=16)  # Every slice of a series repeats its texts.
def safe_label(text: str, known: frozenset[str]) -> str:
    """Return ``text`` made printable and short, or "" if it identifies the patient."""
    printable = "".join(filter(str.isprintable, text)).strip()
    return "" if identifies(printable, known) else printable[:64]


def _words(text: str) -> list[str]:
    """Return the runs of letters and digits in ``text``, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    # NFC recomposes the Korean syllables that NFKD has split into letters.
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFC", plain))
