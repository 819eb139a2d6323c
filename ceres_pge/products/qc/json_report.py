"""Output 2020: the QC report as JSON."""

import json

from ceres_pge.products.product import Product
from ceres_pge.toolkit.publish import write_text


class JsonReport(Product):
    """Writes the QC report for programs to read."""

    is_report = True

    def finish(self) -> None:
        """Write the report, with its version, verdict and reasons first."""
        report = {key: self.run.report[key] for key in ("qc_version", "verdict", "reasons")}
        write_text(
            self.draft, json.dumps(report | self.run.report, indent=1, allow_nan=False) + "\n"
        )
