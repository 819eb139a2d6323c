"""Output 2020."""

import json

from ceres_pge.products.product import Product
from ceres_pge.toolkit.publish import write_text


class JsonReport(Product):
    is_report = True

    def finish(self) -> None:
        report = {key: self.run.report[key] for key in ("qc_version", "verdict", "reasons")}
        write_text(
            self.draft, json.dumps(report | self.run.report, indent=1, allow_nan=False) + "\n"
        )
