"""A schedule's rows: parsing their cells by role, dropping rows, and naming a bad cell."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...support import checks
from .. import files
from . import cells
from .roles import Roles

NO_TIME = "[has|have] no time"
# This matches a note such as `Total: 25 flights`, but not a whole row with other delimiters.
_NOTE = re.compile(r"\D*|[^\d;|\t][^;|\t]*[ :][^;|\t]*")


class FlightTable:
    """The `rows` that are still in question, by line, and a count of those that were left out."""

    def __init__(self, roles: Roles) -> None:
        self.roles, self.source = roles, roles.sheet.source
        self.skipped: Counter[str] = Counter()
        columns = {**roles.index, "first": 0, "excess": len(roles.header)}
        used = sorted(set(columns.values()))
        with files.reading(self.source):
            lines, chunks = zip(*roles.sheet.chunks(roles.number, used), strict=True)
        by_column = {i: _joined([chunk.pop(i) for chunk in chunks]) for i in used}
        by_role = {role: by_column[column] for role, column in columns.items()}
        self.rows = pd.DataFrame(by_role, np.hstack(lines), copy=False)
        self._drop_all_but_flights()
        if self.rows.empty:
            raise InputError(f"{self.source} has a header but no flights")
        self.size = len(self.rows) + self.skipped.total()

    def each(self, role: str, function: Callable[[str], Any], dtype: Any = bool) -> Any:
        """Apply a function to each row's cell. It is called once for each distinct text."""
        column: Any = self.rows[role].array
        is_used = np.bincount(column.codes, minlength=len(column.categories)) > 0
        values = np.array(list(map(function, column.categories[is_used].tolist())), dtype)
        return values[(is_used.cumsum(dtype=column.codes.dtype) - 1)[column.codes]]

    def read(self, role: str, parse: Callable[[str], Any], default: Any, strict: Any) -> Any:
        """Parse each row's cell. A bad one is refused in the rows `strict`, or gives `default`."""
        problems: dict[str, str] = {}

        def value(text: str) -> Any:
            try:
                return parse(cells.computed(text))
            except ValueError as error:
                problems[text] = str(error)
                return default

        dtype = object if isinstance(default, str) else np.array(default).dtype
        if role not in self.rows:
            return np.full(len(self.rows), default, dtype)
        values = self.each(role, value, dtype)
        if problems and (rows := self.each(role, problems.__contains__) & strict).any():
            self.refuse(role, rows, problems[self.rows[role].iloc[rows.argmax()]])
        return values

    def refuse(self, role: str, rows: Any, problem: str) -> None:
        """Refuse the first of the marked `rows`, if there is one, for its cell in that role."""
        for line, text in self.rows[role][rows].head(1).items():
            place, name = f"{self.source}, {self.roles.sheet.unit} {line}", self.roles.name(role)
            if role in self.roles.index:
                place += f", column {self.roles.index[role] + 1} ({name})"
            if not cells.FAILURE.match(text):
                problem += f", got {checks.brief(text.strip())}"
            if problem.startswith("expected") and role in self.roles.index:
                problem += f". Correct it, or convert frame[{name!r}] with pandas and pass frame"
            raise InputError(f"{place}: {problem}.")

    def drop(self, rows: Any, reason: str) -> None:
        """Leave out the marked rows. A line is counted once neither of its movements is left."""
        if rows.any():
            lines, self.rows = self.rows.index[rows], self.rows[~rows]
            if "kind" in self.rows:
                lines = lines[~lines.isin(self.rows.index)].unique()
            self.skipped += Counter({reason: len(lines) * bool(reason)})

    def _drop_all_but_flights(self) -> None:
        """Drop empty rows, notes, repeated headers, and rows with no time."""
        roles, lines = self.roles, defaultdict(list)
        times = [role for role in map(roles.time_of, range(2)) if role]
        if (self.rows[times[0]] == "").any():  # A spreadsheet may save a million empty rows.
            self.drop((self.rows == "").all(axis=1), "")
        is_odd = self.each(times[0], lambda text: not text[:1].isdigit())
        for line, row in self.rows[is_odd].to_dict("index").items():
            # A formula is often copied down past the last flight, where it gives #N/A.
            filled = [str(role) for role in row if row[role].strip() not in ("", "#N/A")]
            is_untimed = all(cells.is_empty(row[role]) for role in (*times, "excess"))
            is_numbered = filled == ["first"] and row["first"].isdigit()
            if all(x == "first" or roles.index.get(x) == 0 for x in filled) and not is_numbered:
                if not _NOTE.fullmatch(row["first"].strip()):
                    self.refuse("first", self.rows.index == line, "expected a whole row")
                lines["[is a note|are notes]" if filled else ""].append(line)
            elif cells.key(row[times[0]]) == cells.key(roles.name(times[0])):
                lines["repeat[s|] the header"].append(line)
            elif is_untimed and not roles.names_queues:
                lines[NO_TIME].append(line)
        for reason in lines:
            self.drop(self.rows.index.isin(lines[reason]), reason)


def _joined(parts: list[tuple[Any, Any]]) -> Any:
    """Join the chunks of a column into one `Categorical`."""
    numbers, texts = pd.factorize(pd.concat([pd.Series(own) for _, own in parts]))
    small = numbers.astype(np.min_scalar_type(-len(texts) - 1))
    by_part = np.split(small, np.cumsum([len(own) for _, own in parts])[:-1])
    codes = np.hstack([new.take(old) for new, (old, _) in zip(by_part, parts, strict=True)])
    return pd.Categorical.from_codes(codes, texts, validate=False)
