"""Makes questions of an example survey file's keys, and changes of the crew's answers."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import tomlkit

from daq import bounded_toml
from survey.console.form import FieldError, FormField
from survey.console.setup_words import label_and_hint, rank
from survey.core.units import is_length_key
from survey.data.survey_file import SurveyFile

LOOPS, OUTLINE = "receiver.loops", "search.outline_m"
_NOT_ASKED = re.compile(r"kind|simulation\..+|receiver\.\w+\.\d+\.axis")
_ALWAYS_ASKED = ("crs", "map.file", "terrain.file")
_SENSOR_NUMBER = re.compile(r"(?<=^receiver\.(?:loops|coils))\.\d+")
_LENGTH_UNIT = re.compile(r"(.*?)\s*(m|ft|feet|metres|meters|')?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Question:
    key: str
    keys: Sequence[str]
    """The survey file's keys that it sets: several, where the loops share a field."""
    value: Any
    """The example's, or a list of them if the loops differ."""
    label: str
    hint: str

    @property
    def field(self) -> FormField:
        text = _as_text(self.value)
        unit = " m" if text and is_length_key(self.key) else ""
        return FormField(self.key, self.label, text + unit, self.hint)


def questions_of(example: SurveyFile) -> list[Question]:
    """Ask for all but the wiring, which follows from the instruments that are kept."""
    leaves = {key: (value, comment) for key, value, comment in _leaves(tomlkit.parse(example.text))}
    leaves |= {key: ("", "") for key in _ALWAYS_ASKED if key not in leaves}
    if "search.level_m" in leaves:
        leaves["search.depth_m"] = (None, "")
    wiring = _wiring(example)
    shared: dict[str, list[str]] = {}
    for key in leaves:
        if not (_NOT_ASKED.fullmatch(key) or key in wiring):
            shared.setdefault(_SENSOR_NUMBER.sub("", key), []).append(key)
    values = {key: value for key, (value, _) in leaves.items()}
    questions = []
    for key, keys in sorted(shared.items(), key=lambda item: rank(item[0])):
        each = [values[own] for own in keys]
        value = each[0] if each.count(each[0]) == len(each) else each
        words = label_and_hint(key, leaves[keys[0]][1], values)
        questions.append(Question(key, keys, value, *words))
    return questions


def changes_of(
    questions: Sequence[Question], typed: Mapping[str, str], example: SurveyFile
) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    removed = []
    for question in questions:
        text = typed[question.key].strip()
        if not text and (part := re.fullmatch(r"instruments\.(.+)\.(model|port)", question.key)):
            removed += [f"instruments.{part[1]}"]
            removed += [key for key, name in _wiring(example).items() if name == part[1]]
        elif not text and question.field.text:
            changes |= dict.fromkeys(question.keys)
        elif text != question.field.text:
            changes |= _answered(question, text, typed["units"].strip())
    return changes | dict.fromkeys(removed)


def _answered(question: Question, text: str, units: str) -> dict[str, Any]:
    keys = question.keys
    if question.key == OUTLINE and re.search(r"\.[A-Za-z]{3,}$", text):
        return {OUTLINE: None, "search.outline_file": text}
    if is_length_key(question.key) and (parts := _LENGTH_UNIT.fullmatch(text)):
        text, unit = parts[1], (parts[2] or units).lower()
        keys = [key.removesuffix("_m") + "_ft" if unit[:1] in ("f", "'") else key for key in keys]
    if len(keys) == 1:
        return {keys[0]: _value(question, text, is_list=isinstance(question.value, list))}
    values = _value(question, text, is_list=True)
    if len(values) not in (1, len(keys)):
        raise FieldError(question.key, f"{question.label}: give one value, or {len(keys)}.")
    return dict(zip(keys, values * len(keys), strict=False))


def _value(question: Question, text: str, *, is_list: bool) -> Any:
    if isinstance(question.value, str):
        return text
    if isinstance(question.value, bool) and text.lower() in ("y", "yes", "n", "no"):
        return text.lower().startswith("y")
    try:
        if re.search(r"\d,\d{3}\b", text):  # 1,050 would be read as two numbers.
            raise FieldError(question.key, "Write 1050, not 1,050; put a space after each comma.")
        return bounded_toml.loads(f"value = [{text}]" if is_list else f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, bounded_toml.TomlLimitError):
        like = question.field.text or 12.5
        raise FieldError(
            question.key, f"{question.label}: {text!r} cannot be read. Write it like {like}"
        ) from None


def _wiring(example: SurveyFile) -> dict[str, str]:
    """Return the keys that name an instrument, each with that name."""
    return {
        key: value
        for key, value, _ in _leaves(tomlkit.parse(example.text))
        if isinstance(value, str)
        and value in example.settings.instruments
        and not key.startswith("instruments.")
    }


def _leaves(table: Any, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Yield each dotted key with its value and the comment on its line."""
    for key in range(len(table)) if isinstance(table, list) else table:
        item = table[key]
        is_tables = isinstance(item, list) and item and all(isinstance(i, dict) for i in item)
        if isinstance(item, dict) or is_tables:
            yield from _leaves(item, f"{prefix}{key}.")
        elif isinstance(item, bool):
            yield f"{prefix}{key}", item, ""
        else:
            yield f"{prefix}{key}", item.unwrap(), item.trivia.comment.lstrip("# ")


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "y" if value else "n"
    if isinstance(value, list):
        items = (
            f"[{_as_text(each)}]" if isinstance(each, list) else _as_item(each) for each in value
        )
        return ", ".join(items)
    return value if isinstance(value, str) else "" if value is None else _as_item(value)


def _as_item(value: Any) -> str:
    return str(tomlkit.item(value).as_string()).removesuffix(".0")
