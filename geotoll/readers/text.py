"""Text files in the encodings that people save them in."""

import codecs
import re
import zipfile
from pathlib import Path

from geotoll.errors import InputError, suggestion, warn
from geotoll.model.size_limits import check_size

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def existing(source: str | Path) -> Path:
    """Return the path, or raise an input error that suggests a neighbour."""
    path = Path(source)
    if path.exists():
        return path
    neighbours = sorted(p.name for p in path.parent.iterdir()) if path.parent.is_dir() else []
    hint = suggestion(path.name, neighbours) if neighbours else "Check the folder's name."
    raise InputError(f"{path}: there is no such file. {hint}")


def read_text(source: str | Path) -> str:
    """Return a file's text, with plain line ends."""
    path = existing(source)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Name a readable file."
        ) from None
    try:
        text = data.decode(encoding_of(data, path))
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _guess_code_page(data: bytes) -> str:
    """Tell Greek from Western text: Greek words are whole runs of bytes above ASCII."""
    runs = [len(run) for run in re.findall(rb"[\xb6-\xfe]+", data)]
    return "cp1253" if 2 * sum(run for run in runs if run >= 3) > sum(runs) else "cp1252"


def encoding_of(data: bytes, path: Path) -> str:
    """Return the encoding that the bytes show; warn where that takes a guess."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:2000]
    if 4 * head.count(0) > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        page = _guess_code_page(data)
        language = "Greek" if page == "cp1253" else "Western"
        warn(
            f"{path.name} is not UTF-8 and was read as {language} text ({page}). "
            "If names look wrong, save it as UTF-8."
        )
        return page
    return "utf-8"


def check_archive(path: Path) -> None:
    """Refuse a zip file that is broken, or that unpacks to too much."""
    try:
        with zipfile.ZipFile(path) as archive:
            check_size("bytes when unpacked", sum(entry.file_size for entry in archive.infolist()))
    except (zipfile.BadZipFile, OSError):
        raise InputError(
            "the file is damaged, or is not what its name says. Save it again."
        ) from None
