"""What an hour's outputs hold, and whether a rerun's would hold less."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ceres_pge.ancillary.grid import Rectangle
from ceres_pge.production.reprocess.missing_inputs import TIME_TOLERANCE
from ceres_pge.production.reprocess.records import Record, signature
from ceres_pge.products.metadata import QUALITY_FLAGS, met_path
from ceres_pge.products.registry import writer_class
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message
from ceres_pge.toolkit.netcdf import attributes, open_netcdf, reading
from ceres_pge.toolkit.times import format_time, parse_time

# Our own choices: by so much may another version of sound inputs, or other thresholds, fall short.
PIXEL_TOLERANCE = 0.01
GROUND_TOLERANCE = 1.0  # Degrees.
_UNREAD = {Message.GRANULE_UNREADABLE.mnemonic, Message.FILE_TRUNCATED.mnemonic}
_VERDICTS = {flag: verdict for verdict, flag in QUALITY_FLAGS.items()}
_FLAG = re.compile(r'AUTOMATICQUALITYFLAG\s.*?VALUE\s*=\s*"(\w+)"', re.DOTALL)
_PATCH = "its lines there are taken from"
_REMAKE = "Run its hour again"


class Contents(NamedTuple):
    """What an hour's outputs hold. A field that they do not state is empty."""

    times: tuple[float, ...] = ()  # The first and the last, in seconds since 1970.
    bounds: tuple[float, ...] = ()  # South, north, west and east, in degrees.
    imager: str = ""  # Platform and instrument.
    edition: str = ""
    release: str = ""
    thresholds: str = ""  # A hash of those in force.
    lines: int = 0
    pixels: int = 0  # With a mask.
    channels: Mapping[str, int] = {}  # The valid values of each.
    gaps: tuple[float, ...] = ()  # Their lengths in seconds.
    inputs: tuple[str, ...] = ()  # By name.
    unread: tuple[str, ...] = ()  # Those of `inputs` that could be read only in part.
    patched: tuple[str, ...] = ()  # Those whose damaged lines another file supplied.
    overlaps: tuple[str, ...] = ()  # What the report says of files that hold the same lines.

    @classmethod
    def from_report(cls, report: Mapping[str, Any], thresholds: str = "") -> "Contents":
        """Take the contents from a QC report, and from the text of the thresholds in force."""
        names = [Path(path).name for paths in report["inputs"].values() for path in paths]
        alarms = [each["text"] for each in report["messages"] if each["mnemonic"] in _UNREAD]
        disagree = Message.LINES_DISAGREE.mnemonic
        overlaps = [each["text"] for each in report["messages"] if each["mnemonic"] == disagree]
        # Such a text begins with the damaged file, and ends with the one that stood in.
        patches = [text.rpartition(_PATCH)[0] for text in overlaps]
        return cls(
            times=(parse_time(report["time_start"]), parse_time(report["time_end"])),
            bounds=tuple(report["bounds"][side] for side in Rectangle._fields),
            imager=f"{report['platform']} {report['instrument']}",
            edition=report["mask_edition"],
            release=report["software_version"],
            thresholds=thresholds and signature(thresholds),
            lines=report["lines"],
            pixels=report["pixels"]["usable"],
            channels={
                role: counts["valid"]
                for role, counts in report["edit_checks"].items()
                if role.startswith(("bt_", "refl_"))
            },
            gaps=tuple(parse_time(gap["to"]) - parse_time(gap["from"]) for gap in report["gaps"]),
            inputs=tuple(names),
            unread=tuple(name for name in names if any(_names(text, name) for text in alarms)),
            patched=tuple(name for name in names if any(_names(text, name) for text in patches)),
            overlaps=tuple(overlaps),
        )

    @classmethod
    def from_record(cls, record: Record) -> "Contents":
        """Take the contents from an hour's record or a product's header, which may lack them."""
        stored = record.get("holds", {})
        return cls(**{name: stored[name] for name in cls._fields if name in stored})

    def filled_from(self, other: "Contents") -> "Contents":
        """Return these contents, with the fields of `other` in place of the empty ones."""
        return Contents._make(ours or theirs for ours, theirs in zip(self, other, strict=True))

    def other_scene(self, old: "Contents") -> str:
        """Say how these contents are of another imager or ground than `old`, or return ""."""
        if self.imager and old.imager and self.imager.casefold() != old.imager.casefold():
            return f"{self.imager} in place of {old.imager}"
        if self.bounds and old.bounds:
            ours, theirs = Rectangle(*self.bounds), Rectangle(*old.bounds)
            growth = max(abs(a - b) for a, b in zip(ours.union(theirs), ours, strict=True))
            # The rectangle of a longer swath may go round the globe the other way.
            has_moved = growth > GROUND_TOLERANCE and self.pixels == old.pixels
            if has_moved or not ours.intersects(theirs):
                return f"the ground {_ground(ours)} in place of {_ground(theirs)}"
        return ""

    def shortfall(self, old: "Contents") -> str:
        """Say what these contents lack that `old` holds, or return ""."""
        least = 1 if self.unread else 1 - PIXEL_TOLERANCE
        if self.pixels < least * old.pixels:
            return f"{self.pixels} pixels with a mask in place of {old.pixels}"
        if not old.pixels and self.lines < least * old.lines:
            return f"{self.lines} lines in place of {old.lines}"
        for role, count in old.channels.items():
            if (now := self.channels.get(role, 0)) < least * count:
                return f"{now} values of {role} in place of {count}"
        if old.times and self.times[0] > old.times[0] + TIME_TOLERANCE:
            return f"no line before {format_time(self.times[0])}"
        if old.times and self.times[1] < old.times[1] - TIME_TOLERANCE:
            return f"no line after {format_time(self.times[1])}"
        return ""


def figures(report: Mapping[str, Any]) -> Record:
    """Return what the month's index shows of an hour's QC report."""
    return {
        "status": report["verdict"],
        "reason": "; ".join(report["reasons"]),
        "platform": f"{report['platform']} {report['instrument']}",
        "simulated": report["simulated"],
        "cloud_fraction": [report["cloud_fraction"], report["pixels"]["usable"]],
        **{role: [each["mean"], each["count"]] for role, each in report["clear_sky"].items()},
    }


def inspect_product(path: Path, key: Id, whole: bool) -> Record:
    """Return what a product says of itself, as `holds` and `figures`. Raises InputError.

    With `whole`, every value is read, so that damage in a compressed block shows.
    """
    try:
        if key == Id.QC_JSON:
            report = json.loads(path.read_bytes())
            return {"holds": Contents.from_report(report)._asdict(), "figures": figures(report)}
        if not writer_class(key).is_report:
            return {"holds": _read_netcdf(path, whole)._asdict(), "figures": _read_verdict(path)}
        if not path.stat().st_size:
            raise InputError(path, "is empty", _REMAKE)
        return {}
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(path, f"is damaged, or no {key.label} ({error})", _REMAKE) from error


def _read_netcdf(path: Path, whole: bool) -> Contents:
    with reading(path), open_netcdf(path) as dataset:
        for variable in dataset.variables.values() if whole else ():
            variable[...]
        stated = attributes(dataset)
        return Contents(
            times=tuple(parse_time(stated[f"time_coverage_{end}"]) for end in ("start", "end")),
            imager=f"{stated['platform']} {stated['instrument']}",
            edition=str(stated["mask_edition"]),
            release=str(stated["software_version"]),
            thresholds=signature(stated["thresholds"]),
            lines=len(dataset.dimensions.get("line", ())),
            inputs=tuple(stated["input_files"].split("\n")),
        )


def _read_verdict(product: Path) -> Record:
    with suppress(OSError, ValueError, KeyError):
        if flag := _FLAG.search(met_path(product).read_text(encoding="utf-8")):
            return {"status": _VERDICTS[flag[1]]}
    return {}


def _names(text: str, name: str) -> bool:
    return bool(re.search(rf"(^|[/ ]){re.escape(name)}([: ]|$)", text))


def _ground(bounds: Rectangle) -> str:
    return "{:.0f} to {:.0f} N, {:.0f} to {:.0f} E".format(*bounds)
