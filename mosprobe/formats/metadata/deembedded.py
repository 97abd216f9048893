"""Notices S-parameters whose pads were taken off already, so that nobody takes them off a second time."""

import re
from collections.abc import Iterable
from pathlib import Path

_WORD = r"(?:de[_ -]?emb|(?<![a-z])(?:de[_-]?em|demb|de[_-]?(?:os[tl]?|so|open[_-]?short))(?![a-z])|dembed)"
_DENIAL = r"(?:non?|not|un|without|wo|before|pre|for|to(?:[_ -]be)?)[_ -]?(?:yet[_ ])?(?:been )?"
_NAMED = re.compile(rf"(?i){_WORD}|(?-i:(?<=OS)Deem)")
_DENIED = re.compile(rf"(?i)(?:(?<![a-z]){_DENIAL}|(?-i:No|Not|Un)){_WORD}|^{_WORD}[a-z]*[_ -](?:open|short)\d*$")
# A folder called deembedding holds dummies; only the past tense says that it was done.
_DONE = re.compile(r"(?i)de[_ -]?embedded|after de-?embedding|de-?embed(?:ding)?\W+(?:on|yes|true|applied|enabled)\b")
_NOT_DONE = re.compile(rf"(?i)(?<![a-z]){_DENIAL}de[_ -]?emb|de-?embed\w*\W+(?:off|no|none|false|0)\b")


def is_named_deembedded(path: Path) -> bool:
    return _NAMED.search(path.stem) is not None and not _DENIED.search(path.stem)


def is_said_deembedded(remarks: Iterable[str]) -> bool:
    """From a file's comments, or the name of its folder."""
    return any(_DONE.search(remark) and not _NOT_DONE.search(remark) for remark in remarks)
