"""Text in any encoding becomes UTF-8."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_LONG_RUN = re.compile("[\udc80-\udcff]{3}")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
# Bytes that mean the same in the Western, Central European and Turkish code pages. So, in effect, does ñ
# before a vowel: its byte is also the Polish ń, which is never written there.
_SURE = "äöüßçéëáíóúâîôÄÖÜÇÉÁÍÓÚ°µ±§©®€–—‘’“”\xa0".encode("cp1252").decode("ascii", "surrogateescape")
_DOUBTFUL = re.compile(f"(?![{_SURE}]|\udcf1[aeiou])[\udc80-\udcff]")
_CHOICES = '"cp1252" (Western), "cp1250" (Central European), "cp1251" (Cyrillic), "cp1253" (Greek) or "gbk"'


def to_utf8(raw: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Recode the file, and drop byte-order marks, NULs and ASCII's end and separator codes."""
    encoding = encoding or _evident_encoding(raw)
    if encoding is not None:
        raw = _decode(raw, encoding).encode()
    elif len(_CONTROL.findall(raw[:4096])) > len(raw[:4096]) / 50:
        raise ValueError("It is not a text file. Save the table as CSV or xlsx.")
    elif not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError:
            raw = _from_code_page(raw.decode(errors="surrogateescape"), notes).encode()
    return raw.replace(codecs.BOM_UTF8, b"").translate(None, b"\0\x1a\x1e\x1f")


def _evident_encoding(raw: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    even, odd = raw[:400:2], raw[1:400:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return name
    return None


def _decode(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise ValueError(f"There is no encoding {encoding!r}. Try {_CHOICES}.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} is not {encoding} text. Give another encoding=, such as {_CHOICES}."
        ) from None


def _from_code_page(text: str, notes: list[str]) -> str:
    """Read the bytes that are not UTF-8 as Western European, unless they plainly are not."""
    remedy = f'Save the file as "CSV UTF-8", or give encoding=, such as {_CHOICES}.'
    if run := _LONG_RUN.search(text):
        raise ValueError(f"The file is not UTF-8, and does not say what it is: {_show(text, run)}. {remedy}")
    if doubt := _DOUBTFUL.search(text):
        notes.append(
            f"The file is not UTF-8, and was read as Western: {_show(text, doubt)}. If not: {remedy}"
        )
    return _western(text)


def _western(text: str) -> str:
    return _NOT_UTF8.sub(lambda m: m[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)


def _show(text: str, found: re.Match[str]) -> str:
    start = found.start()
    line = max(text.count("\n", 0, start), text.count("\r", 0, start)) + 1
    before = re.split(r'[,;"\t\r\n]', text[max(start - 20, 0) : start])[-1]
    after = re.split(r'[,;"\t\r\n]', text[start : start + 20])[0]
    return f"line {line} has {_western(before + after)!r}"
