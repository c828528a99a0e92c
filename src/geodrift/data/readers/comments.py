"""The comments of a text file, and the names of columns that they may hold."""

import re

_COMMENT = re.compile(r"\s*(?:#(?!N/?[AV]|\S+[!?](?:[\s,;|]|$)|GETTING_DATA)|%|//|!|```)[#%/!`]*")
_GRACE = re.compile(r"\s*@\s*(?:type\s+(?:n?xy|bar)|target\s+[gs]\d|s\d+\s+legend)", re.I)
_TRAILING_COMMENT = re.compile(r"^(\s*[-+.\d][^\"#]*?)\s+#(?:\s.*)?$")
_CODE = re.compile(
    r"(?:missing|fill|no[ _]?data)[ _a-z]{0,25}[:= ] *([-+]?(?:9[.9]*9|\d+(?:\.\d+)?e\+?\d\d))\b", re.I
)
_PROSE = {"the", "of", "by", "with", "from", "for", "and", "over", "is", "are", "was", "this", "my", "our",
          "file", "series", "made", "created", "generated", "sampled"}  # fmt: skip


def without_comments(lines: list[str]) -> tuple[list[str], list[tuple[int, str]]]:
    """The lines with comments emptied, so that they keep their numbers, and the comments with theirs."""
    comments = []
    # Grace's commands, and its end of a set. In other files a header may start with a name such as "@timestamp".
    is_grace = any(_GRACE.match(line) for line in lines if "@" in line)
    command = re.compile(r"\s*(?:@|&\s*$)" if is_grace else r"\s*(?:@\s|@TYPE|&\s*$)")
    for index, line in enumerate(lines):
        if mark := _COMMENT.match(line):
            comments.append((index + 1, line[mark.end() :]))
            lines[index] = ""
        elif command.match(line):
            comments.append((index + 1, line.strip()))
            lines[index] = ""
        elif " #" in line:
            lines[index] = _TRAILING_COMMENT.sub(r"\1", line)
    return lines, comments


def is_prose(words: list[str]) -> bool:
    """Whether a comment with a word for each column reads as a phrase, and so has that many by chance."""
    is_punctuated = any(word.endswith((":", "!", "=")) or not re.search(r"\w", word) for word in words)
    return is_punctuated or any(word.casefold() in _PROSE for word in words)


def is_title(words: list[str]) -> bool:
    """Plain words, such as "Damped pendulum swings". Names may look so too, so this is weak evidence."""
    return all(re.fullmatch(r"[A-Za-z]{3,}\.?", word) for word in words) and words[0].istitle()


def declared_code(comments: list[str]) -> float | None:
    """The number in a comment such as "missing value = -99.9"."""
    return next((float(found[1]) for found in map(_CODE.search, comments) if found), None)
