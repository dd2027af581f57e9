"""Tells a file's format from its first bytes, whatever its name, and hands it to that format's reader."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from gearwatch.encoding import unicode_encoding
from gearwatch.errors import GearwatchError
from gearwatch.recordings.archives import Packing
from gearwatch.recordings.contents import Contents, Source

_FORMATS = (
    (rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91|fLaC", "audio"),
    (rb"TDSm", "tdms"),
    (rb"MATLAB \d\.\d MAT-file|.{124}(\x00[\x01\x02]IM|[\x01\x02]\x00MI)", "matlab"),
    (rb"\x93NUMPY|PK\x03\x04.{26}[^\x00]{1,300}?\.npy", "numpy_files"),
    (rb"PAR1", "parquet"),
    (rb"(\xef\xbb\xbf)?\s*-1 *[\r\n]+ +\d+b?\s", "uff"),
)
_OTHERS = (
    (rb"TDSh", "it is the index of a TDMS file. Give the .tdms file beside it."),
    (rb"\xd0\xcf\x11\xe0", "it is an Excel or other Office document. Save the sheet as CSV."),
    (rb"\x89HDF", "it is an HDF5 file that MATLAB did not write. Save its signals as NumPy, MAT or CSV."),
    (rb"version https://git-lfs", "it is a Git LFS pointer and not the data. Fetch that with `git lfs pull`."),
    (rb"(?i)\s*<(!doctype|html|\?xml)", "it is a web page or XML. If it was downloaded, fetch the raw file."),
    (
        rb"\x1f\x8b|PK\x03\x04|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar",
        "only one layer of .zip or .gz is unpacked. Unpack it yourself, and give the file inside.",
    ),
)
_KNOWN = "text, WAV, FLAC, UFF 58, TDMS, LVM, MAT, NumPy or Parquet"


def read_contents(source: Source) -> Contents:
    if not source.path.exists():
        raise source.error("there is no such file or folder. Check the path.")
    if not source.path.is_file():
        raise source.error("it is a pipe or a device, and a recording is read more than once. Save it to a file.")
    packing = Packing(source)
    head = packing.head(4096)
    if not head.strip():
        raise source.error("the file is empty. Save or copy the recording again.")
    for pattern, module in _FORMATS:
        if re.match(pattern, head, re.DOTALL):
            contents: Contents = _reader(module).read(source, packing.plain_file())
            return contents
    for pattern, message in _OTHERS:
        if re.match(pattern, head, re.DOTALL):
            raise source.error(message)
    encoding = unicode_encoding(head)
    if not encoding and len(re.findall(rb"[\x00-\x08\x0e-\x19]", head.rstrip(b"\0") or head)) > len(head) // 100:
        if packing.name.lower().endswith(".mat"):  # version 4 has no mark of its own
            return _reader("matlab").read(source, packing.plain_file())
        raise source.error(f"its format is not known. Save it as {_KNOWN}.")
    labview = head.decode(encoding or "latin-1", "replace").lstrip().startswith("LabVIEW Measurement")
    return _reader("lvm" if labview else "delimited").read(source, packing)


def _reader(name: str) -> ModuleType:
    """Imported on demand, since the formats' libraries are slow to load."""
    return import_module(f"gearwatch.recordings.formats.{name}")


@contextmanager
def readable_errors(source: Source) -> Iterator[None]:
    """The formats' libraries meet a damaged file with every kind of exception. Say what that means."""
    try:
        yield
    except (GearwatchError, MemoryError):
        raise
    except PermissionError as error:
        raise source.error(f"{error.strerror}. Close the program that holds it, or check who may read it.") from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # the disk's trouble, not the file's
        if os.environ.get("GEARWATCH_TRACEBACK"):
            raise
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise source.error(
            f"it is damaged or cut short, and cannot be read ({cause}). Save or copy it again."
        ) from error
