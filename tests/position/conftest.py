import csv
import io

import pytest


@pytest.fixture
def locate(cli, tmp_path):
    def run(text, *options):
        (tmp_path / "b.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        outcome = cli("locate", tmp_path / "b.csv", *options)
        outcome.rows = list(csv.DictReader(io.StringIO(outcome.out)))
        return outcome

    return run
