"""The report's languages. Texts are written in English, and locale/ has a gettext catalogue for each other one."""

import functools
import math
import numbers
import string
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, get_args

from placement.errors import StudyError
from placement.study.report import Language
from placement.study.settings import StudySettings

FOLDER = Path(__file__).with_name("locale")
_language = ContextVar("language", default="en")


def checked_language(language: str | None) -> str | None:
    if language not in (None, *get_args(Language)):
        raise StudyError(f"there is no language '{language}'. Choose 'en' for English or 'de' for German.")
    return language


@contextmanager
def speaking(study: StudySettings, language: str | None = None) -> Iterator[None]:
    """Inside, texts and numbers are in this language, or else in the study's. Outside, they are English."""
    token = _language.set(checked_language(language) or (study.report.language if study.report else "en"))
    try:
        yield
    finally:
        _language.reset(token)


def spoken() -> str:
    return _language.get()


def later(text: str) -> str:
    """Marks a text for the catalogue, where `say` gets it only later."""
    return text


def translated(text: str) -> str:
    return _catalogue(spoken()).get(text, text)


def say(text: str, **values: Any) -> str:
    """Translated, with the values in its {fields}. Users' text belongs in the values, never in the text."""
    return _FORMATTER.format(translated(text), **values)


def say_n(one: str, many: str, count: float, **values: Any) -> str:
    """The form that suits the count, which is the field {n}."""
    return say(one if round(count) == 1 else many, n=number(round(count)), **values)


def number(value: Any, form: str = ",.0f") -> str:
    """`form` is Python's. A number that rounds to nothing has no minus, and one that is not known is empty."""
    if not isinstance(value, numbers.Real) or math.isnan(value):
        return ""
    text = format(value, form)
    return (text.removeprefix("-") if not text.strip("-0.,") else text).translate(_marks(spoken()))


def percent(share: float) -> str:
    """To two digits, however small."""
    places = max(1 - math.floor(math.log10(abs(100 * share))), 0) if share else 0
    return f"{number(100 * share, f',.{places}f')} %"


def rounded(value: float, digits: int = 3) -> str:
    """To so many significant digits, with no exponent."""
    if not value or not math.isfinite(value):
        return number(value)
    places = digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return number(round(value, places), f",.{max(places, 0)}f")


def listed(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    return say("{first} and {last}", first=", ".join(first), last=last) if first else last


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        return number(value, format_spec) if isinstance(value, numbers.Real) else format(value, format_spec)


_FORMATTER = _Formatter()


@functools.cache
def _catalogue(language: str) -> dict[str, str]:
    if language == "en":
        return {}
    from babel.messages.pofile import read_po

    with (FOLDER / f"{language}.po").open("rb") as file:
        return {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id and entry.string}


@functools.cache
def _marks(language: str) -> dict[int, str]:
    if language == "en":
        return {}
    from babel.numbers import get_decimal_symbol, get_group_symbol

    return {ord(","): get_group_symbol(language), ord("."): get_decimal_symbol(language)}
