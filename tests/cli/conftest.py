import pytest

from fastauction.cli import main
from tests.cli.support import BATCH, BUYERS, SELLERS, Result, save


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save("buyers.csv", BUYERS)
    save("sellers.csv", SELLERS)
    save("batch.csv", BATCH)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        return Result(stop.value.code, *capsys.readouterr())

    return run
