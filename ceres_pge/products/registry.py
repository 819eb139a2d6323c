"""Which class writes which output. Each is imported only when a job names it."""

from pkgutil import resolve_name

from ceres_pge.products.product import Product
from ceres_pge.toolkit.logical_ids import Id

WRITERS = {
    Id.MASK: "mask:CloudMask",
    Id.PROPERTIES: "properties:CloudProperties",
    Id.VALIDATION: "validation:ValidationProduct",
    Id.CRH_UPDATE: "crh_update:HistoryUpdate",
    Id.SSF: "ssf:FootprintProduct",
    Id.QC_JSON: "qc.json_report:JsonReport",
    Id.QC_HTML: "qc.html_report:HtmlReport",
}


def writer_class(output: Id) -> type[Product]:
    """Import and return the class that writes the output with this logical ID."""
    return resolve_name(f"{__package__}.{WRITERS[output]}")
