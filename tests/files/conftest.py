import pytest

import fastauction as fa


@pytest.fixture
def read_csv(tmp_path, monkeypatch):
    """Read the buyers and the sellers, each given as the text of a CSV file or as a path."""
    monkeypatch.chdir(tmp_path)

    def read(
        buyers="buyer,demand,bid\nAsh,4,70\nBeech,3,45\n",
        sellers="seller,channels,width\nTV,5,6\nGSM,40,0.2\n",
        **options,
    ):
        sources = []
        for name, source in (("b.csv", buyers), ("s.csv", sellers)):
            if isinstance(source, str) and "\n" in source:
                (tmp_path / name).write_text(source, encoding="utf-8")
                source = name
            sources.append(source)
        return fa.read_market(*sources, **options)

    return read
