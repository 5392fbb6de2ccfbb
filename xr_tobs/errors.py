"""The errors and warnings that users may want to catch or filter, and how messages name arguments.

A message, be it an error's, a warning's or a status reason, puts the Python that it mentions in backticks:
`hour=`, `units='K'` or `ds.tobs.standardise(check=False)`. Other interfaces respell only that.
"""

import ast
import re
from collections.abc import Callable
from typing import Any

_CODE = re.compile(r"`([\w.]+(?:[=(][^`]*)?)`")


def _parsed(code: str) -> tuple[str, dict[str, Any]]:
    """The call that is named, or '', and the arguments; one without a value has `...`."""
    name, bracket, rest = code.partition("(")
    if "=" in name:
        name, bracket, rest = "", "(", f"{code}{'...' * code.endswith('=')})"
    try:
        call = ast.parse(f"call{bracket}{rest}", mode="eval").body
        return name, {str(each.arg): ast.literal_eval(each.value) for each in getattr(call, "keywords", ())}
    except (SyntaxError, ValueError):  # a user's value whose repr is no literal
        return ("", {code.partition("=")[0]: ...}) if not name else (name, {})


def respelt(message: str, spell: Callable[[str, dict[str, Any]], str | None]) -> str:
    """The message with each piece of Python as `spell(call, arguments)` has it, unless that is None."""
    return _CODE.sub(lambda found: spell(*_parsed(found[1])) or found[0], message)


class InputError(ValueError):
    """The data or an argument cannot be used; the message names the cause and the fix.

    `argument` is the name of the argument at fault, or else of the first that the message marks, or None.
    """

    def __init__(self, message: str = "", argument: str | None = None) -> None:
        super().__init__(message)
        marked = (name for code in _CODE.findall(str(message)) for name in _parsed(code)[1])
        self.argument = argument or next(marked, None)


class DataWarning(UserWarning):
    """Some values or stations were masked, repaired or skipped."""


class ConvergenceWarning(UserWarning):
    """A sampler or an optimiser did not converge well."""
