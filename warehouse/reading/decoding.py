"""Text in whatever encoding people saved it."""

import codecs
import re
import unicodedata
from dataclasses import dataclass

from ..errors import InputError
from ..text import quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE_BYTES = 200_000
_NON_ASCII = re.compile(r"[^\x00-\x7f]+")
_WESTERN_SIGNS = set("€£¥¢°±×÷µ§©®™–—‘’‚“”„…•·«»½¼¾²³ºª´¿¡\xa0\xad")
_LIKELY = ("cp1252", "cp932", "cp1250", "cp1251", "gbk", "cp949")


@dataclass(frozen=True)
class Decoded:
    utf8: bytes
    encoding: str
    ambiguity: str | None = None  # a message, if the characters beyond ASCII may have been misread


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """The text as UTF-8 with no mark. Bytes that fit nowhere become U+FFFD.

    What the file itself shows (a mark, valid UTF-8) outranks `encoding`, so that one setting can serve
    a legacy export and a modern one in the same run.
    """
    shown = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _wide_encoding(data)
    if shown is None and not (encoding or "").startswith(("utf-16", "utf-32", "iso2022")):
        if data.isascii():
            return Decoded(data, "utf-8")
        shown = "utf-8" if _is_utf8(data, forgiving=encoding is None) else None
    chosen, ambiguity = (shown or encoding, None) if shown or encoding else _code_page(data)
    assert chosen is not None
    try:
        return Decoded(data.decode(chosen, "replace").encode(errors="replace"), chosen, ambiguity)
    except UnicodeError as error:
        remedy = "Correct the setting `encoding`."
        raise InputError(f"the file is not {chosen} text ({error}). {remedy}") from None


def decode_text(data: bytes) -> str:
    """A small file, such as the settings, as text with Unix line ends. Refuses what it cannot be sure of."""
    decoded = decode(data)
    text = decoded.utf8.decode().replace("\r\n", "\n").replace("\r", "\n")
    for line in text.split("\n"):
        is_unclear = "\ufffd" in line or (decoded.ambiguity and not line.isascii())
        if is_unclear and not line.lstrip().startswith("#"):
            raise InputError(f"the encoding of the line {quoted(line)} is not clear. Save the file as UTF-8.")
    return text


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 with no mark shows in the zero bytes that pad every ASCII character on one side."""
    sample = data[:4096]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes, *, forgiving: bool) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        # A few stray bytes, or a download cut short, in what is otherwise plainly UTF-8.
        characters = "".join(_NON_ASCII.findall(_sample(data).decode(errors="replace")))
        return forgiving and characters.count("\ufffd") <= len(characters) / 4
    return True


def _sample(data: bytes) -> bytes:
    """Whole lines that are not plain ASCII."""
    lines, size, position = [], 0, 0
    high_byte = re.compile(rb"[\x80-\xff][^\r\n]{0,2000}")
    while size < _SAMPLE_BYTES and (found := high_byte.search(data, position)):
        start = max(position, found.start() - 20)
        lines.append(data[start : found.end()].splitlines()[-1])
        size, position = size + len(lines[-1]), found.end()
    return b"\n".join(lines)


def _code_page(data: bytes) -> tuple[str, str | None]:
    """Western or Japanese, where the text reads well as just one of them."""
    sample = _sample(data)
    western, japanese = _reads_as_western(sample), _reads_as_japanese(sample)
    if western != japanese:
        return ("cp1252" if western else "cp932"), None
    line = sample.split(b"\n")[0]
    readings = [(name, line.decode(name, "replace")) for name in _LIKELY]
    choices = "; ".join(f"{quoted(text, 40)} in {name}" for name, text in readings if "\ufffd" not in text)
    return "cp1252", (
        "the file is not UTF-8, and its code page is not clear. Set `encoding` (such as encoding = "
        f'"cp1252"), or save it as UTF-8. One line reads {choices or "as nothing known"}.'
    )


def _reads_as_western(sample: bytes) -> bool:
    """Accented letters come one to three at a time, within words of ASCII letters."""
    text = sample.decode("cp1252", "replace")
    runs = list(_NON_ASCII.finditer(text))
    fitting = 0
    for run in runs:
        letters = [character for character in run[0] if character not in _WESTERN_SIGNS]
        before, after = text[run.start() - 1 : run.start()], text[run.end() : run.end() + 1]
        is_latin = all(unicodedata.name(one, "").startswith("LATIN") and one != "ƒ" for one in letters)
        in_word = before.isalpha() or after.isalpha() or run[0] in "àÀèéÉØøåÅ"
        mixed = bool(letters) and len(letters) < len(run[0]) and not before.isalpha() and not after.islower()
        fitting += len(run[0]) <= 3 and is_latin and (in_word or not letters) and not mixed
    return fitting >= 0.9 * len(runs)


def _reads_as_japanese(sample: bytes) -> bool:
    """Kana and common kanji. Chinese and Korean bytes come out as half-width kana or rare kanji."""
    text = sample.decode("cp932", "replace")
    common = narrow = other = 0
    for run in _NON_ASCII.finditer(text):
        # A curly apostrophe and the letter after it make one kanji, in the middle of a Latin word.
        if len(run[0]) == 1 and re.search(r"[A-Za-z]\Z", text[max(run.start() - 1, 0) : run.start()]):
            other += run[0].encode("cp932", "replace")[-1] < 0x80
            continue
        for character in run[0]:
            code = character.encode("cp932", "replace")
            common += len(code) == 2 and 0x81 <= code[0] <= 0x98
            narrow += len(code) == 1 and code != b"?"
            other += code == b"?" or (len(code) == 2 and code[0] > 0x98)
    return common >= 2 and other <= common / 8 and narrow <= 10 * common
