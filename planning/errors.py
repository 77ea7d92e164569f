"""Errors meant for the user. Imports nothing heavy, because `wattrover send` must start at once."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something that a user gave is wrong. The message is fit to show as it is."""


class JobError(Exception):
    """The input was fine but the job failed. The message is fit to show as it is."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to an error about `word`; empty when no choice resembles it."""
    close = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f' Did you mean "{close[0]}"?' if close else ""
