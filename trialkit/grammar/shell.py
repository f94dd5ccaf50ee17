"""Words of a command for the user to type on this computer."""

import re
import shlex
import sys


def shell_word(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:=+/\\-]+", word):
        return word
    # cmd knows only double quotes. Like PowerShell, it takes a doubled one as itself.
    return '"' + re.sub(r'(\\*)("|$)', r"\1\1\2\2", word) + '"'
