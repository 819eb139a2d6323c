"""The QC report: the counts of a run, its verdict, and the JSON and HTML that show them."""
