"""What the names of files say: which of them a reader takes, and what the others are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from ceres_pge.imagers.converting.opening import configuration_files, new_satpy_reader
from ceres_pge.imagers.converting.readers import TABLE, Reader, listed_readers
from ceres_pge.imagers.granule import refuse_archive
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import first_bytes
from ceres_pge.toolkit.tables import load_toml

# Manifests, checksums and previews, which archives deliver with the data.
COMPANION = re.compile(
    r"(?i)\.(xml|xsd|met|json|txt|md5|sha\d*|cksum|png|jpe?g|pdf)$|^manifest|-CHK-TRAIL-"
)


@dataclass(frozen=True)
class NamedFile:
    """A file that a reader takes, with satpy's name for its kind and the fields of its name."""

    path: Path
    kind: str
    fields: Mapping[str, Any]
    requires: Sequence[str]  # The kinds without which it cannot be read.


def recognise(reader: Reader, paths: Sequence[Path], notices: Notices) -> list[NamedFile]:
    """Return the files that `reader` takes and CID needs, and report the others.

    A product may be named by its folder.
    """
    # Absolute names, which satpy cannot take for URLs.
    files = {str(path.absolute()): path for path in _files_in(paths)}
    satpy_reader = new_satpy_reader(reader, paths[0])
    found: dict[Path, NamedFile] = {}
    for kind, entry in satpy_reader.sorted_filetype_items():
        for name, fields in satpy_reader.filename_items_for_filetype(list(files), entry):
            named = NamedFile(files[name], kind, fields, entry.get("requires") or ())
            found.setdefault(named.path, named)
    others = [path for path in files.values() if path not in found]
    if not found:
        raise _explain_names(reader, others, satpy_reader.file_patterns)
    used = [file for _, file in sorted(found.items()) if file.kind not in reader.unused]
    if not used:
        remedy = "Name the file of the same granule that has the thermal bands"
        raise InputError(min(found), "has no band near 11 um", remedy)
    passed_over = [file.path for file in found.values() if file.kind in reader.unused]
    for path in others:
        if COMPANION.search(path.name) or path not in paths:
            passed_over.append(path)
        else:
            text = f"{path.name} is not named as the reader {reader.name} expects, and is ignored"
            notices.add(Message.INPUT_ODDITY, text)
    if passed_over:
        names = ", ".join(sorted(path.name for path in passed_over))
        notices.add(Message.CHANNEL_IGNORED, f"files that are not used: {names}")
    return used


def _files_in(paths: Sequence[Path]) -> list[Path]:
    files = []
    for path in paths:
        if path.is_dir():
            files += sorted(each for each in path.iterdir() if each.is_file())
            continue
        if not (path.is_file() and COMPANION.search(path.name)):
            first_bytes(path)
        files.append(path)
    if not files:
        raise InputError(paths[0], "is a folder without files", "Name the folder that holds them")
    return files


def _explain_names(reader: Reader, paths: Sequence[Path], patterns: Sequence[str]) -> InputError:
    """Return the refusal of files of which `reader` takes none, saying what they are if it can."""
    from trollsift import globify

    data = [path for path in paths if not COMPANION.search(path.name)]
    if not data:
        cause = "describes a product, and holds none of its data"
        return InputError(paths[0], cause, "Name the folder in which the product lies")
    for name, theirs in _patterns_by_reader().items():
        for path in data if name != reader.name else ():
            if any(_fits(path, globify(pattern)) for pattern in theirs):
                other = listed_readers()[name]
                cause = f"is named as a file of satpy's reader {name}, not of {reader.name}"
                remedy = other.refusal[1] if other.refusal else f"Use --reader {name}"
                return InputError(path, cause, remedy)
    for product in load_toml(TABLE)["unreadable"]:
        for path in (path for path in data if re.search(product["name"], path.name)):
            cause = f"is {product['what']}, which satpy does not read"
            return InputError(path, cause, product["remedy"])
    head = first_bytes(data[0])
    refuse_archive(head, data[0])
    if head.startswith(b"\x1f\x8b"):
        return InputError(data[0], "is compressed with gzip", "Unpack it, and name what it holds")
    return InputError(
        data[0],
        f"is not named as satpy's reader {reader.name} expects, such as {patterns[0]}",
        "Give the files the names under which they were issued",
    )


def _patterns_by_reader() -> dict[str, list[str]]:
    """Return the name patterns of the table's readers, without importing what those need.

    That of satpy's own netCDF fits many names, so it comes last.
    """
    import yaml

    patterns = {}
    for name in sorted(listed_readers(), key=lambda name: name == "satpy_cf_nc"):
        if files := configuration_files().get(name):
            text = Path(files[0]).read_text(encoding="utf-8")
            # The long list of datasets would take seconds to parse.
            text = re.sub(r"(?ms)^datasets:.*?(?=^\w|\Z)", "", text)
            kinds = yaml.load(text, yaml.BaseLoader)["file_types"].values()
            patterns[name] = [pattern for kind in kinds for pattern in kind["file_patterns"]]
    return patterns


def _fits(path: Path, wildcard: str) -> bool:
    return fnmatch("/".join(path.absolute().parts[-1 - wildcard.count("/") :]), wildcard)
