"""What reaches the terminal. Off a terminal, success is silent, so that cron sends no mail."""

import sys

from ceres_pge.toolkit.messages import Notice
from ceres_pge.toolkit.text import one_line


def tell(text: str) -> None:
    """Progress or a result, for a person who is watching."""
    if sys.stderr.isatty():
        print(one_line(text), file=sys.stderr)


def warn(notice: Notice) -> None:
    """Show a warning that no log will keep; lesser notices only to a person who is watching."""
    if notice.message.level == "W":
        print(f"ceres-pge: warning: {one_line(notice.text)}", file=sys.stderr)
    else:
        tell(notice.text)


def complain(error: object) -> None:
    print(f"ceres-pge: error: {one_line(str(error))}", file=sys.stderr)
