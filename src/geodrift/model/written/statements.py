"""A whole model as text: one statement on each line, or between semicolons. docs/equations.md lists their forms."""

import math
import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any, Self

from geodrift.errors import InputError
from geodrift.model.families import FAMILIES
from geodrift.model.written.expressions import LONGEST, ON_FLOATS, RESERVED, UNKNOWN, Expression, plain, shown

Source = Mapping[str, Any] | str | os.PathLike[str]

_MOST_STATEMENTS, _MOST_VARIABLES = 200, 20
_NAME = r"[^\W\d]\w*"
_FIRST_ORDER = re.compile(rf"(?P<a>{_NAME}'?)'|d ?(?P<b>{_NAME}'?) ?/ ?dt|d\((?P<c>{_NAME}'?)\) ?/ ?dt")
_SECOND_ORDER = re.compile(rf"d(?:\*\*)?2 ?({_NAME}) ?/ ?dt(?:\*\*)?2")
_NOISE = re.compile(rf"(?:noise|sigma|σ) ?\( ?({_NAME}'?) ?\)")
_UNKNOWN = re.compile(rf"\b{UNKNOWN} ?\([^()]*\)")
_CAUCHY = "cauchy"
_LAW = re.compile(rf"({'|'.join([*FAMILIES, _CAUCHY])}) ?\((.*)\)", re.IGNORECASE)
_FORMS = (
    "Write, for example, dx/dt = a - b*x, noise(x) = s*x, y = 2*x, y ~ poisson(x), a = 1, a ~ 1 or 0 < a < 2."
)


@dataclass(frozen=True)
class WrittenLaw:
    family: str
    arguments: tuple[Expression, ...]

    @classmethod
    def of(cls, family: str, text: str) -> Self:
        """From the `text` between its brackets. Cauchy's law is Student's with one degree of freedom."""
        arguments = tuple(map(Expression.of, _lines(text)))
        given, family = ((Expression.of("1"),), "student_t") if family == _CAUCHY else ((), family)
        wanted = FAMILIES[family].arguments[len(given) :]
        if len(arguments) != len(wanted):
            raise InputError(
                f"The law {_CAUCHY if given else family} takes: {', '.join(wanted)}; not {shown(text)}."
            )
        return cls(family, (*given, *arguments))

    def __str__(self) -> str:
        return f"{self.family}({', '.join(argument.text for argument in self.arguments)})"


@dataclass(frozen=True)
class Statements:
    drifts: dict[str, Expression] = field(default_factory=dict)
    noises: dict[str, Expression] = field(default_factory=dict)
    equalities: dict[str, Expression] = field(default_factory=dict)  # readings, fixed values and short names
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    starts: dict[str, float] = field(default_factory=dict)
    laws: dict[str, WrittenLaw] = field(default_factory=dict)  # of the columns' readings

    @classmethod
    def of(cls, source: Source) -> Self:
        text = _text_of(source)
        if len(text) > LONGEST:
            raise InputError(f"The equations are too long: the limit is {LONGEST:,} characters.")
        if len(list(_lines(text))) > _MOST_STATEMENTS:
            raise InputError(f"The equations have too many statements: the limit is {_MOST_STATEMENTS}.")
        return cls.parsed(text)

    @classmethod
    def parsed(cls, text: str) -> Self:
        """From text that is never taken for the name of a file."""
        statements = cls()
        for line in _lines(text):
            statements._add(line)
        if not (statements.drifts or statements.equalities or statements.noises):
            raise InputError(f"There is no equation for any variable. {_FORMS}")
        return statements

    @property
    def used(self) -> tuple[str, ...]:
        """Every name on a right side, in order."""
        expressions = [*self.drifts.values(), *self.equalities.values(), *self.noises.values()]
        expressions += [argument for law in self.laws.values() for argument in law.arguments]
        return tuple(dict.fromkeys(name for expression in expressions for name in expression.names))

    @property
    def defined(self) -> tuple[str, ...]:
        """Every name that a column may go by."""
        return tuple(dict.fromkeys([*self.drifts, *self.equalities, *self.laws]))

    @property
    def unknowns(self) -> dict[str, tuple[str, ...]]:
        """The arguments of each function that is to be learnt."""
        return {name: value.unknown_of for name, value in self.equalities.items() if value.unknown_of}

    @property
    def has_only_noise(self) -> bool:
        return bool(self.noises) and not self.drifts and not self.noises.keys() & self.equalities.keys()

    def forced(self, name: str) -> str:
        """The variable whose equation holds the forces on this one: itself, or its velocity."""
        return f"{name}'" if self.drifts[name].name == f"{name}'" else name

    def free_name(self, wanted: str) -> str:
        taken = {*self.used, *self.defined}
        wanted = wanted.rstrip("'")
        return next(name for name in chain([wanted], (f"{wanted}{n}" for n in count(2))) if name not in taken)

    def with_named_unknowns(self) -> Self:
        """Each unknown function that stands within an expression gets a statement of its own, such as f_x."""
        named = replace(self, drifts={**self.drifts}, noises={**self.noises}, equalities={**self.equalities})

        def name_of(wanted: str, call: re.Match[str]) -> str:
            name = named.free_name(wanted)
            named.equalities[name] = Expression.of(call[0])
            return name

        for kind, letter in [(named.drifts, "f"), (named.noises, "s"), (named.equalities, "g")]:
            for name, value in list(kind.items()):
                if _UNKNOWN.search(plain(value.text)) and not (kind is named.equalities and value.unknown_of):
                    kind[name] = Expression.of(
                        _UNKNOWN.sub(partial(name_of, f"{letter}_{name}"), plain(value.text))
                    )
        return named

    def with_drifts(self, columns: Collection[str]) -> Self:
        """If no line has a derivative, x = … is one. But a number or an unknown function is so only for a column."""
        statements = self
        if not self.drifts:
            fixed = {
                name: value
                for name, value in self.equalities.items()
                if (value.number is not None or (value.unknown_of and name not in value.unknown_of))
                and name not in columns
            }
            drifts = {name: value for name, value in self.equalities.items() if name not in fixed}
            statements = replace(self, drifts=drifts, equalities=fixed)
        if not 1 <= len(statements.drifts) <= _MOST_VARIABLES:
            raise InputError(
                f"The equations have {len(statements.drifts)} variables, and the limit is 1 to {_MOST_VARIABLES}. "
                + _FORMS
            )
        return statements

    def lines(self) -> list[str]:
        """The model without its starts and bounds."""
        return [
            *(f"d{name}/dt = {drift.text}" for name, drift in self.drifts.items()),
            *(f"noise({name}) = {noise.text}" for name, noise in self.noises.items()),
            *(f"{name} = {value.text}" for name, value in self.equalities.items()),
            *(f"{name} ~ {law}" for name, law in self.laws.items()),
        ]

    def __str__(self) -> str:
        """Reads back as the same statements."""
        lows = (f"{name} > {low!r}" for name, (low, _) in self.bounds.items() if low > -math.inf)
        highs = (f"{name} < {high!r}" for name, (_, high) in self.bounds.items() if high < math.inf)
        return "\n".join(
            [*self.lines(), *lows, *highs, *(f"{name} ~ {x!r}" for name, x in self.starts.items())]
        )

    def inline(self) -> str:
        return str(self).replace("\n", "; ")

    def _add(self, line: str) -> None:
        if re.search("[<>]", line) and not re.search(r"(?<![<>])=|:", line):
            return self._add_bounds(line)
        parts = re.split("([=:~])", line, maxsplit=1)
        if len(parts) < 3:
            raise InputError(f"Cannot read {shown(line)} among the equations: it has no =. {_FORMS}")
        left, sign, right = (re.sub(r'^"(.*)"$|^\'(.*)\'$', r"\1\2", part.strip()) for part in parts)
        if law := _LAW.fullmatch(plain(right).lstrip("~ ")):
            return self._put(self.laws, _name(plain(left), line), WrittenLaw.of(law[1].lower(), law[2]))
        if sign == "~" and (call := re.match(rf"({_NAME}) ?\(", right)) and call[1] not in ON_FLOATS:
            raise InputError(
                f"In {shown(line)}, {call[1]!r} is no law. The laws are {', '.join([*FAMILIES, _CAUCHY])}."
            )
        left, expression = plain(left), Expression.of(right)
        if second := _SECOND_ORDER.fullmatch(left):
            left = f"{second[1]}''"
        if sign == "~":
            self._put(self.starts, _name(left, line), _number(expression, line))
        elif noise := _NOISE.fullmatch(left):
            self._put(self.noises, noise[1], expression)
        elif first := _FIRST_ORDER.fullmatch(left):
            name = _name(first["a"] or first["b"] or first["c"], line)
            if name.endswith("'") and getattr(self.drifts.get(name[:-1]), "name", None) != name:
                self._put(self.drifts, name[:-1], Expression.of(name))
            self._put(self.drifts, name, expression)
        elif re.fullmatch(rf"{_NAME}'? ?\( ?0 ?\)", left):
            raise InputError(f"Leave out {shown(line)}: first states are estimated, and cannot be given.")
        else:
            self._put(self.equalities, _name(left, line), expression)
        return None

    def _add_bounds(self, line: str) -> None:
        parts = [Expression.of(part) for part in re.split("[<>]=?", line)][:: -1 if ">" in line else 1]
        places = [place for place, part in enumerate(parts) if part.number is None]
        if ("<" in line and ">" in line) or len(places) != 1 or not (name := parts[places[0]].name):
            raise InputError(
                f"Cannot read the bound {shown(line)}. Write one name and numbers, as 0 < a < 2."
            )
        low, high = self.bounds.get(name, (-math.inf, math.inf))
        low = max([low, *(_number(part, line) for part in parts[: places[0]])])
        high = min([high, *(_number(part, line) for part in parts[places[0] + 1 :])])
        if low >= high:
            raise InputError(f"The bounds leave {name!r} no value. To fix it, write {name} = {low:g}.")
        self.bounds[name] = low, high

    def _put(self, kind: dict[str, Any], name: str, value: Any) -> None:
        is_definition = kind is self.drifts or kind is self.equalities
        if name in kind or (is_definition and (name in self.drifts or name in self.equalities)):
            raise InputError(f"The equations give {name!r} twice. Keep one of the two.")
        kind[name] = value


def _name(text: str, line: str) -> str:
    if not re.fullmatch(f"{_NAME}'?", text) or text in RESERVED:
        raise InputError(
            f"In {shown(line)}, {shown(text)} cannot name a variable or a parameter. Spell a column without its "
            f"unit, and with _ for a space. {_FORMS}"
        )
    return text


def _number(expression: Expression, line: str) -> float:
    if expression.number is None:
        raise InputError(f"In {shown(line)}, {shown(expression.text)} must be a number.")
    return expression.number


def _text_of(source: Source) -> str:
    if isinstance(source, Mapping):
        return "\n".join(f"{name} = {' '.join(str(value).split())}" for name, value in source.items())
    if isinstance(source, os.PathLike) or (isinstance(source, str) and is_file_name(source)):
        return _read(Path(source).expanduser())
    if not isinstance(source, str):
        raise InputError(
            f"The equations must be text, a dictionary or a file, not {type(source).__name__}. {_FORMS}"
        )
    return source


def is_file_name(text: str) -> bool:
    return bool(text.strip()) and (not re.search("[=:]", text) or os.path.isfile(text))  # noqa: PTH113 (never raises)


def _read(file: Path) -> str:
    try:
        with file.open(encoding="utf-8-sig") as opened:
            return opened.read(LONGEST + 1)
    except UnicodeDecodeError:
        raise InputError(
            f"The equations in {shown(str(file))} are not UTF-8 text. Save the file as UTF-8."
        ) from None
    except (OSError, ValueError):
        raise InputError(
            f"{shown(str(file))} is neither an equation nor a file that can be read. {_FORMS}"
        ) from None


def _lines(text: str) -> Iterator[str]:
    """A statement goes on over a line's end within brackets, and where either line has an operator there."""
    text = "\n".join(line.partition("#")[0].strip() for line in text.splitlines()).strip()
    text = text[1:-1] if text.startswith("{") and text.endswith("}") else text
    text = re.sub(r"(?<=[-+*/^=])\n+|\n+(?=[-−+*/][^\n<>]*(?:\n|$))", " ", text)
    line, depth = "", 0
    for letter in text + ";":
        depth += (letter == "(") - (letter == ")")
        if letter == ";" or (letter in ",\n" and depth <= 0):
            if line.strip():
                yield " ".join(line.split())
            line, depth = "", 0
        else:
            line += letter
