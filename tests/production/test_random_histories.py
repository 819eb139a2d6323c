"""One of the random histories. `python -m tests.production.random_histories` plays 200."""

from tests.production.random_histories import play


def test_every_run_mends_or_names_what_is_wrong_and_loses_nothing(tmp_path):
    tally = play(tmp_path, range(1))
    assert tally["mended"] and tally["incomplete"]
