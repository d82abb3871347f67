"""Turn a text file's bytes into text."""

import codecs
import re

from skmice._readers._options import flag
from skmice._utils._checks import warn
from skmice._utils._files import optional

# The mark of UTF-32 begins with that of UTF-16, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp932", "cp949", "gb18030", "big5"]
_FOREIGN_WORD = re.compile(rb"[^\x00-\x2f;]*[\x80-\xff][^\x00-\x2f;]*")


def encoding_of(data: bytes, given: str | None) -> str:
    """Go by the flag, else by the byte-order mark, else take UTF-8, else make a stated guess."""
    return given or _marked(data) or _unmarked(data)


def as_utf8(data: bytes, encoding: str) -> bytes:
    """Check a file's bytes, and give them as UTF-8 without a mark."""
    if encoding == "utf-8" and data.isascii():
        return data
    try:
        return data.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        raise ValueError(
            f"{flag('encoding', encoding)} is unknown. Common ones are utf-8, cp1252 and utf-16."
        ) from None
    except UnicodeDecodeError as error:
        line = len((data[: error.start].decode(encoding, "replace") + ".").splitlines())
        raise ValueError(
            f"Line {line} is not valid {encoding}. Retype that line, or name the file's "
            f"encoding with {flag('encoding')}."
        ) from None


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _unmarked(data: bytes) -> str:
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8"
    if re.search(rb"[\x01-\x08]", data[:2000]):
        raise ValueError("This is not a text file. Give it the suffix of its format.")
    lines = [line for line in data.splitlines() if not line.isascii()][:2000]
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(b"\n".join(lines))))
    valid = sum(_decodes(word, "utf-8") for word in words)
    western = _is_western(words)
    if valid > (0 if western else len(words) / 2):
        return "utf-8"  # with stray bytes; a code page would garble the rest
    encoding = "cp1252" if western and _decodes(data, "cp1252") else _guess(words)
    warn(
        f"The file is not UTF-8. It was read as {encoding}, which gives "
        f"{words[0].decode(encoding, 'replace')!r}; if that is wrong, pass {flag('encoding')}."
    )
    return encoding


def _is_western(words: list[bytes]) -> bool:
    """Whether accents are scattered among plain letters. Detectors do badly on such short text."""
    text = b" ".join(words).decode("cp1252", "replace")
    clustered = re.search(r"[^\x00-\x7f]{4}", text)
    # Signs inside words are what the letters of another code page look like.
    return not clustered and not re.search(r"[A-Za-z][³¹¿£¥¯¾][A-Za-z]", text)


def _guess(words: list[bytes]) -> str:
    detector = optional("charset_normalizer", f"Guessing an encoding (or pass {flag('encoding')})")
    matches = list(detector.from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES))
    if not matches:
        example = flag("encoding", "cp1252")
        raise ValueError(f"The file is not UTF-8. Name its encoding, as in {example}.")
    best = matches[0]
    if any(m.chaos <= best.chaos and m.coherence > best.coherence - 0.1 for m in matches[1:]):
        readings = ", ".join(f"{m.encoding} gives {str(m)[:12]!r}" for m in matches)
        raise ValueError(
            f"The file is not UTF-8. Name its encoding with {flag('encoding')}: {readings}."
        )
    return best.encoding


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
