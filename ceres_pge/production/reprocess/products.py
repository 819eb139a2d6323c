"""What there is of an hour's products, checked against its record."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ceres_pge.production.reprocess.contents import Contents
from ceres_pge.production.reprocess.headers import Batch, Headers, header_problem
from ceres_pge.production.reprocess.records import Record, Records, hour_record
from ceres_pge.production.reprocess.template import Template, hour_stamp
from ceres_pge.products.metadata import met_path
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.times import DAY, HOUR

VERDICTS = ("pass", "suspect", "fail")


@dataclass
class Found:
    """The products of one hour."""

    record: Record
    contents: Contents  # By the record, or by the products where they know better.
    figures: Record  # The verdict as `status`, and the rest of what the index shows.
    sound: int = 0  # How many can be read, and are this hour's.
    defects: list[str] = field(default_factory=list)  # A sentence on each of the others.
    altered: list[str] = field(default_factory=list)  # Readable files that are not as recorded.
    clash: InputError | None = None  # A product's name is taken by another year's.


class ProductFinder:
    """Trusts a product that has its recorded checksum, and has any other read."""

    def __init__(self, template: Template, records: Records, headers: Headers) -> None:
        self._template, self._records, self._headers = template, records, headers

    def find(self, hours: Iterable[float]) -> dict[float, Found]:
        """Return what there is of each hour's products."""
        unsealed = {hour: self._unsealed(hour) for hour in hours}
        self._headers.read_unknown(b for batches in unsealed.values() for b in batches.values())
        return {hour: self._assemble(hour, batches) for hour, batches in unsealed.items()}

    def _unsealed(self, hour: float) -> dict[Id, Batch]:
        name, batches = hour_record(hour), {}
        record = self._records.read(name)
        for key, path in self._template.products(hour).items():
            if path.is_file() and not self._records.is_intact(name, path):
                # Releases 1.0 and 1.1 recorded sizes alone.
                size = record.get("files", {}).get(str(path))
                has_changed = "seals" in record or size not in (None, path.stat().st_size)
                kind = f"{key.value}{' whole' * has_changed}"
                batches[key] = Batch(f"{hour_stamp(hour // DAY * DAY)}_products", kind, [path])
        return batches

    def _assemble(self, hour: float, unsealed: dict[Id, Batch]) -> Found:
        name = hour_record(hour)
        record = self._records.read(name)
        recorded, stated = Contents.from_record(record), Contents()
        found = Found(record, recorded, record if record.get("status") in VERDICTS else {})
        own_figures: Record = {}
        for key, path in self._template.products(hour).items():
            header = self._headers.known(unsealed[key].record, path) if key in unsealed else {}
            contents = Contents.from_record(header or {})
            if defect := self._defect(hour, key, path, header, found):
                found.defects.append(defect)
                continue
            found.sound += 1
            stated = stated.filled_from(contents)
            own_figures |= (header or {}).get("figures", {})
            if "seals" in record:
                met = met_path(path)
                found.altered += [path.name] * (key in unsealed)
                if met.name in record["seals"] and not self._records.is_intact(name, met):
                    found.altered.append(met.name)
        is_richer = stated.lines > recorded.lines  # A kill came between products and record.
        found.contents = stated.filled_from(recorded) if is_richer else recorded.filled_from(stated)
        if "seals" not in record:
            found.figures = found.figures | own_figures
            pixels = found.figures.get("cloud_fraction", [0, 0])[1]
            found.contents = found.contents.filled_from(Contents(pixels=pixels))
        return found

    def _defect(self, hour: float, key: Id, path: Path, header: Record | None, found: Found) -> str:
        """Say why a product does not count, or return ""."""
        if not path.is_file():
            return f"{path.name} is missing"
        if key == Id.CRH_UPDATE:  # A merge may have found damage that changed no date.
            merged = self._headers.known(hour_stamp(hour // DAY * DAY), path)
            header = merged if header_problem(path, merged) else header
        if error := header_problem(path, header):
            return f"{path.name} {error.cause}"
        contents = Contents.from_record(header or {})
        if contents.times and (its_hour := contents.times[0] // HOUR * HOUR) != hour:
            cause = f"holds the hour {hour_stamp(its_hour)}"
            if self._template.output(key, its_hour) == path:
                remedy = "Put {yyyy} in the template's outputs, or give --allow-loss"
                found.clash = InputError(path, f"{cause}, which has the same name", remedy)
            return f"{path.name} {cause}"
        if other := contents.other_scene(Contents.from_record(found.record)):
            return f"{path.name} holds {other}"
        return ""
