"""The comments of a text file, and the names of columns that they may hold."""

import re

_COMMENT = re.compile(r"\s*(?:#(?!N/?[AV]|\S+[!?](?:[\s,;|]|$)|GETTING_DATA)|%|//|!|```|@\s|@TYPE)[#%/!`]*")
_TRAILING_COMMENT = re.compile(r"^(\s*[-+.\d][^\"#]*?)\s+#(?:\s.*)?$")
_GRACE = re.compile(r'@\s*(?:([xy])axis\s+label|s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"')
_CODE = re.compile(
    r"(?:missing|fill|no[ _]?data)[ _a-z]{0,25}[:= ] *([-+]?(?:9[.9]*9|\d+(?:\.\d+)?e\+?\d\d))\b", re.I
)
_PROSE = {"the", "of", "by", "with", "from", "for", "and", "over", "is", "are", "was", "this", "my", "our",
          "file", "series", "made", "created", "generated", "sampled"}  # fmt: skip


def without_comments(lines: list[str]) -> tuple[list[str], list[tuple[int, str]]]:
    """The lines with comments emptied, so that they keep their numbers, and the comments with theirs."""
    comments = []
    for index, line in enumerate(lines):
        if mark := _COMMENT.match(line):
            comments.append((index + 1, line.strip() if "@" in mark[0] else line[mark.end() :]))
            lines[index] = ""
        elif " #" in line:
            lines[index] = _TRAILING_COMMENT.sub(r"\1", line)
    return lines, comments


def declared_names(comments: list[str], width: int) -> list[str] | None:
    """What PLUMED's FIELDS line or Grace's commands, as GROMACS writes them, say; "" where they say nothing.

    None if the file has neither.
    """
    for words in map(str.split, comments):
        if words[:1] == ["FIELDS"] and len(words) == width + 1:
            return words[1:]
    if not any(comment.startswith("@") for comment in comments):
        return None
    labels = {found[1] or found[2] or found[3]: found[4] for found in map(_GRACE.match, comments) if found}
    series = [labels.get(str(number), "") for number in range(width - 1)]
    if series == [""] and not labels.get("y", "(").startswith("("):  # a unit alone is no name
        series = [labels["y"]]
    return [labels.get("x", ""), *(series if all(series) else [""] * len(series))]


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
