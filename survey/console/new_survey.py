"""The form that sets up a survey. Its fields are an example's keys, in the crew's words."""

import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from daq.errors import SetupError
from models.errors import ModelError
from survey.acquisition import kits
from survey.acquisition.bench import is_simulated
from survey.acquisition.changes import setting
from survey.acquisition.live_survey import LiveSurvey, RunOptions
from survey.console.form import Entry, FieldError, FormField
from survey.console.setup_questions import LOOPS, OUTLINE, Question, changes_of, questions_of
from survey.console.setup_words import is_first
from survey.core.errors import InputError
from survey.core.settings import parse_changes
from survey.data.survey_file import SurveyFile, write_new_survey_file

_FILE, _OTHERS = "file name", "other keys"
_SITE_FILES = ("map.file", "terrain.file")


def new_survey_entry(method_name: str, folder: Path, on_written: Callable[[Path], None]) -> Entry:
    example = replace(kits.example(method_name), folder=folder)
    questions = questions_of(example)
    names = (f"{method_name}-{number}.toml" for number in count(1))
    free = next(name for name in names if not _is_taken(folder / name))
    fields = [
        FormField(
            _FILE, _FILE, free, f"In {folder}. The readings go beside it, in a .sqlite file."
        ),
        *(question.field for question in questions),
        FormField(
            _OTHERS, _OTHERS, "", "Any others, as in: guidance.follow=true; receiver.listen_s=60"
        ),
    ]
    loop_keys = [each.key for each in questions if each.key.startswith(LOOPS)]

    def write(file: SurveyFile, path: Path) -> None:
        write_new_survey_file(file, path)
        on_written(path)

    def prepare(typed: Mapping[str, str]) -> Callable[[], object]:
        path = _new_path(folder, typed[_FILE].strip())
        changes = changes_of(questions, typed, example) | _other_changes(typed[_OTHERS])
        file = _checked(example, changes, questions)
        has_own_loops = setting(file.settings, LOOPS) != setting(example.settings, LOOPS)
        if loop_keys and not (is_simulated(file) or has_own_loops):
            key, loop_keys[:] = loop_keys[0], []  # It is said once: they may be right.
            raise FieldError(
                key,
                "The loops are still the example's, and they set how much is heard and cleared. "
                "Describe your own; if these are right, press Enter again.",
            )
        return partial(write, file, path)

    title = kits.RESCUE_TITLE if method_name == kits.RESCUE else example.method.title
    first_page = 1 + sum(is_first(question.key) for question in questions)
    return Entry(f"New survey: {title}", fields, prepare, first_page=first_page)


def _other_changes(text: str) -> dict[str, Any]:
    others = [each for each in text.split(";") if each.strip()]
    if any("=" not in each for each in others):
        raise FieldError(_OTHERS, "Write each as KEY=VALUE, with semicolons between.")
    return dict(parse_changes(others))


def _checked(
    example: SurveyFile, changes: Mapping[str, Any], questions: Sequence[Question]
) -> SurveyFile:
    try:
        # The crew's own file of the same name is meant, and not the example's invented one.
        folder = example.folder or Path()
        own = {
            name: each for name, each in example.attachments.items() if not (folder / name).exists()
        }
        file = replace(example, attachments=own).changed(changes or {"kind": example.method.name})
        if not is_simulated(file):
            _refuse_invented_site(file, example)
        if file.settings.instruments:
            with tempfile.TemporaryDirectory() as trial:  # Opening checks all, and connects none.
                options = RunOptions(attended=True)
                LiveSurvey(file, Path(trial) / "trial.sqlite", lambda _: None, options).close()
    except FieldError:
        raise
    except (InputError, SetupError, ModelError) as error:
        # The example's path and lines would mean nothing to somebody filling in a form.
        own_place = rf"{re.escape(example.name)}( as changed)?(, line \d+)?(, key |: )"
        message = re.sub(own_place, "", str(error))
        raise FieldError(_blamed(message, changes, questions), message) from error
    return file


def _refuse_invented_site(file: SurveyFile, example: SurveyFile) -> None:
    for key, noun in zip((*_SITE_FILES, OUTLINE), ("mine", "terrain", "area"), strict=True):
        if (value := setting(file.settings, key)) and value == setting(example.settings, key):
            raise FieldError(
                key, f"This is the example's invented {noun}. Give yours, or clear it."
            )


def _blamed(message: str, changes: Mapping[str, Any], questions: Sequence[Question]) -> str:
    """Return the field that an error names by its key, or else by what was typed there."""
    named = re.split(r"[:\s]", message)[0]
    owners = {key: question.key for question in questions for key in question.keys}
    owners["search.outline_file"] = OUTLINE
    keys = [k for k in owners if f"{named}.".startswith(f"{k}.") or k.startswith(f"{named}.")]
    keys += [k for k, value in changes.items() if isinstance(value, str) and value in message]
    keys += [q.key for q in questions if q.key in _SITE_FILES and q.value and q.value in message]
    return next((owners[key] for key in keys if key in owners), "")


def _new_path(folder: Path, name: str) -> Path:
    if not name:
        raise FieldError(_FILE, "The file name is blank. Type one.")
    path = folder / (name if name.lower().endswith(".toml") else f"{name}.toml")
    if _is_taken(path):
        raise FieldError(_FILE, f"There is a survey named {path.stem} already. Type another name.")
    return path


def _is_taken(path: Path) -> bool:
    """A database of the same name would be resumed, and so mixed with the new survey."""
    try:
        return path.exists() or path.with_suffix(".sqlite").exists()
    except OSError as error:
        raise FieldError(_FILE, f"That name cannot be used: {error.strerror}.") from error
