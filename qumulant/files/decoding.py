"""The bytes of a text file as plain text, whichever editor wrote them."""

import codecs

from _qumulant.errors import InputError

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")  # no-break, thin and wide spaces
    | dict.fromkeys("\ufeff\u200b\x1a")  # removed: a byte order mark, a space of no width, and DOS's end of file
    | dict.fromkeys("\r\u2028\u2029", "\n")
)


def decode(content: bytes) -> str:
    """The text, with plain line ends, minus signs and spaces. A legacy code page can only affect comments."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:  # UTF-16 with no mark: an ASCII character has one zero byte
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("the file is not text, or is cut short. Save it as UTF-8, and check its extension.")
    return text.replace("\r\n", "\n").translate(_LOOKALIKES)
