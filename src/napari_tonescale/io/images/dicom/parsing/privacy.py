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

_IDENTIFYING = (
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
_WITH_MORE_IDS = ("OtherPatientIDsSequence", "SourcePatientGroupIdentificationSequence")
_LEAST_LIKENESS = 0.8
"""Of two spellings of a word, such as Müller and Mueller, by `difflib`'s ratio."""
_SECRET = secrets.token_bytes(16)
_SPELLED_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe", "æ": "ae"})


@dataclass(repr=False)
class _Person:
    """What tells apart the people who share a Patient ID, such as "ANON". Empty is unknown."""

    name: list[str]
    birth_date: str
    sex: str

    def number_among(self, people: list["_Person"]) -> int:
        """Return the index of the first of these people that this may be, or else add it."""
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
    """Scanners spell and shorten a name in several ways, but the digits of a pseudonym count."""
    if not (one + other).isalpha():
        return one == other
    is_initial = min(len(one), len(other)) == 1 and one[0] == other[0]
    return is_initial or SequenceMatcher(None, one, other).ratio() >= _LEAST_LIKENESS


_people: dict[tuple[str, ...], list[_Person]] = {}
"""All who were met under each ID while this program runs, so that their codes stay the same."""


@dataclass(frozen=True, repr=False)
class Patient:
    """Whose a series is, and of which visit: the study's date, time and UID."""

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
    """What tells equal from unequal while this program runs, and nothing else."""
    return hmac.digest(_SECRET, repr(parts).encode(errors="replace"), "sha256").hex()[:12]


def identifiers(dataset: Dataset) -> frozenset[str]:
    """The words of a patient's names and numbers, also as people respell them."""
    found = [str(value) for keyword in _IDENTIFYING for value in tags.values(dataset, keyword)]
    items = [item for keyword in _WITH_MORE_IDS for item in tags.values(dataset, keyword)]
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
    """Whether a text holds one of them. Short ones in a spaced script must be whole words."""
    words = _words(text)
    joined = "".join(words)
    return any(word in (joined if len(word) > 3 or _is_unspaced(word) else words) for word in known)


def _is_unspaced(word: str) -> bool:
    """Scripts that run words together, such as Chinese or Thai, have letters without case."""
    return any(unicodedata.category(letter) == "Lo" for letter in word)


@lru_cache(maxsize=16)  # Every slice of a series repeats its texts.
def safe_label(text: str, known: frozenset[str]) -> str:
    """Free text, made printable and short; empty if it identifies the patient."""
    printable = "".join(filter(str.isprintable, text)).strip()
    return "" if identifies(printable, known) else printable[:64]


def _words(text: str) -> list[str]:
    """Runs of letters and digits, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(
        r"[^\W_]+", unicodedata.normalize("NFC", plain)
    )  # Korean has syllables again.
