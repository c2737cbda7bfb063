"""A TOML file as a pydantic model, with exact decimals and a line for each fault."""

import re
import tomllib
from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from settlement.intake import limits
from settlement.intake.faults import Findings, Place, Unreadable, closest, quoted
from settlement.intake.tables.text import decode, read_bytes, warn_of_code_page
from settlement.intake.toml_lines import Key, key_lines

M = TypeVar("M", bound=BaseModel)

_TIME = re.compile(r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2})?")
_MOST_DOTS = 200  # on a line: the parser takes quadratic time and memory over a dotted key
_SYNTAX = 'Write text in straight quotes ("23:00"), numbers with a point, and each key once'


def read_toml(path: Path, model: type[M]) -> M:
    """Raises a BookError with every fault of the file."""
    findings = Findings()
    found = TomlFile(Path(path), findings).validate(model)
    findings.raise_faults()
    assert found is not None
    return found


class TomlFile:
    def __init__(self, path: Path, findings: Findings) -> None:
        self._name, self._findings = path.name, findings
        self._lines: dict[Key, int] = {}
        self._reported: set[Key] = set()
        self.data: dict[str, Any] = {}
        self._readable = False
        with findings.at(Place(path.name)):
            content = read_bytes(path, limits.TOML_BYTES)
            text = re.sub("\r+\n?", "\n", decode(content))
            warn_of_code_page(path.name, content, findings)
            text = text.replace("\xa0", " ")  # comes along with text copied from a web page
            self.data, self._lines, self._readable = _parsed(text), key_lines(text), True

    def place(self, *key: str | int) -> Place:
        lines = (self._lines.get(key[:length]) for length in range(len(key), 0, -1))
        name = ".".join(part for part in key if isinstance(part, str))
        return Place(self._name, next(filter(None, lines), None), name)

    def fault(self, key: Key, problem: str, remedy: str) -> None:
        """One for each key: pydantic has one for each alternative of a union."""
        if key not in self._reported:
            self._reported.add(key)
            self._findings.fault(self.place(*key), problem, remedy)

    def validate(self, model: type[M]) -> M | None:
        if not self._readable:
            return None
        try:
            found = model.model_validate(self.data)
        except ValidationError as invalid:
            for error in invalid.errors():
                self._report(error, model)
            return None
        coerced = list(_coercions(self.data, found.model_dump(), ()))
        for key, problem, remedy in coerced:
            self.fault(key, problem, remedy)
        return None if coerced else found

    def sound_sections(self) -> dict[str, Any]:
        at_fault = {key[0] for key in self._reported if key}
        return {name: section for name, section in self.data.items() if name not in at_fault}

    def _report(self, error: ErrorDetails, model: type[BaseModel]) -> None:
        key = error["loc"]
        if error["type"] == "extra_forbidden":
            self.fault(key, "there is no such setting", _suggestion(model, key))
        elif error["type"] == "missing":
            inner = [n for m in _models_at(model, key) for n, f in m.model_fields.items()]
            needed = f"Add [{key[-1]}] with its {inner[0]}" if inner else "Add it"
            self.fault(key, "this setting is missing", needed)
        else:
            reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            reason = reason.replace("a valid tuple", "a list in square brackets")
            value = error["input"]
            what = "this" if isinstance(value, dict | list) else quoted(value)
            self.fault(_written(key, self.data), f"{what} is not accepted: {reason}", "Correct it")


def _parsed(text: str) -> dict[str, Any]:
    try:
        if any(line.count(".") > _MOST_DOTS for line in text.split("\n")):
            raise RecursionError
        data: dict[str, Any] = _tidied(tomllib.loads(text, parse_float=_decimal), 0)
    except RecursionError:
        problem = f"values are nested deeper than the limit of {limits.DEPTH} levels"
        raise Unreadable(problem, "Flatten them") from None
    except ValueError as error:
        at = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
        line = int(at[1] or text.rstrip().count("\n") + 1) if at else None
        reason = str(error)[: at.start() if at else 80]
        raise Unreadable(f"this is not valid TOML: {reason}", _SYNTAX, line) from None
    return data


def _decimal(written: str) -> Decimal:
    if re.search(r"inf|nan|[eE][-+]?0*[1-9][0-9_]{2}", written):
        raise ValueError(f"{written[:20]} is not an amount")
    try:
        return Decimal(written)
    except ArithmeticError:
        raise ValueError(f"{written[:20]} is not an amount") from None


def _tidied(value: Any, depth: int) -> Any:
    if depth > limits.DEPTH:
        raise RecursionError
    if isinstance(value, dict):
        return {key: _tidied(each, depth + 1) for key, each in value.items()}
    if isinstance(value, list):
        return [_tidied(each, depth + 1) for each in value]
    if isinstance(value, int) and value.bit_length() > 64:
        raise ValueError("a whole number has more than 64 bits")
    if isinstance(value, str):
        value = value.strip()
        return f"0{value}" if _TIME.fullmatch(value) and value[1] == ":" else value
    return value


def _written(key: Key, data: Any) -> Key:
    """Without the names that pydantic adds for the alternatives of a union."""
    for length, part in enumerate(key):
        if not isinstance(data, dict | list) or (isinstance(data, dict) and part not in data):
            return key[:length]
        if isinstance(data, list) and not isinstance(part, int):
            return key[:length]
        data = data[part]  # type: ignore[index]
    return key


def _coercions(given: Any, read: Any, key: Key) -> Iterator[tuple[Key, str, str]]:
    """What pydantic accepts and the user cannot have meant: to it, 23 is 00:00:23 UTC."""
    if isinstance(given, dict) and isinstance(read, dict):
        for name in (name for name in given if name in read):
            yield from _coercions(given[name], read[name], (*key, name))
    elif isinstance(given, list) and isinstance(read, list | tuple):
        for index, (one, other) in enumerate(zip(given, read, strict=False)):
            yield from _coercions(one, other, (*key, index))
    elif isinstance(read, time) and read.tzinfo:
        yield key, f"{quoted(given)} is not a local time of day", 'Write it as "23:00"'
    elif isinstance(read, date) and not isinstance(given, date) and "-" not in str(given)[1:]:
        yield key, f"{quoted(given)} is not a date", "Write it as 2026-11-18"
    elif isinstance(given, bool) and not isinstance(read, bool):
        yield key, f"{str(given).lower()} is not a number", "Write a number"
    elif isinstance(read, Decimal) and read and not -12 <= read.adjusted() <= 15:
        yield key, f"{quoted(given)} is out of range", "Check the number"


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]


def _models_at(model: type[BaseModel], key: Key) -> list[type[BaseModel]]:
    models = [model]
    for part in key:
        fields = [m.model_fields[str(part)] for m in models if part in m.model_fields]
        if fields:  # otherwise an index, or a name that the user chose
            models = [inner for field in fields for inner in _models_in(field.annotation)]
    return models


def _suggestion(model: type[BaseModel], key: Key) -> str:
    word = str(key[-1]).lower()
    names = [name for each in _models_at(model, key[:-1]) for name in each.model_fields]
    sections = [
        f"[{section}]"
        for section, field in model.model_fields.items()
        if any(word in inner.model_fields for inner in _models_in(field.annotation))
    ]
    if sections and word not in names:
        return f"Move it under {' or '.join(sections)}"
    if word in model.model_fields and word not in names:
        return "Move it to the top of the file, above every [section]"
    if meant := closest(word, names, 0.6):
        return f"Did you mean {meant}? If not, delete it"
    return f"Use one of {', '.join(names)}"
