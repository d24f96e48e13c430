import os
import pickle

import nbclient
import nbformat

import fastauction as fa
from fastauction.plots.drawing import new_figure, save, styles
from tests.support import ROOT

SETUP = """
import pandas as pd
import fastauction as fa

outcome = fa.Outcome.from_assignment(fa.Market([1, 2], [3, 4], [3]), [0, 0])
summary = pd.DataFrame(
    {"n": [1, 2], "mechanism": "greedy", "runs": 5, "welfare": [3.0, 4], "welfare_margin": 0.5}
)
"""
FIGURES = ["fa.plot_outcome(outcome)", "fa.plot_sweep(summary)"]


def test_a_figure_shows_once_in_a_real_kernel_before_and_after_pyplot(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT), os.getenv("PYTHONPATH", "")]))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    quiet = "figure = fa.plot_sweep(summary)"
    pyplot = "import matplotlib.pyplot as plt\nplt.plot([1, 2]);"
    sources = [SETUP, *FIGURES, quiet, pyplot, *FIGURES, "%matplotlib inline", *FIGURES, quiet]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)])
    nbclient.NotebookClient(notebook, timeout=300).execute()
    for cell in notebook.cells:
        pictures = ["image/png" in output.get("data", {}) for output in cell.outputs]
        assert pictures == ([True] if cell.source in (*FIGURES, pyplot) else []), cell.source


def test_every_mechanism_has_a_colour_and_a_marker_of_its_own():
    own = [f"rule {number}" for number in range(30)]
    looks = styles([*own[:5], *fa.MECHANISMS])
    assert all(len(set(cues)) == len(looks) for cues in zip(*looks.values(), strict=True))
    assert all(styles([name])[name] == looks[name] for name in fa.MECHANISMS)
    assert len(set(styles(own).values())) == 30


def test_a_pdf_embeds_fonts_that_publishers_take(tmp_path):
    figure = pickle.loads(pickle.dumps(new_figure(2, 2)))
    figure.suptitle("Welfare")
    save(figure, tmp_path / "figure.pdf")
    content = (tmp_path / "figure.pdf").read_bytes()
    assert b"/FontFile2" in content
    assert b"/Type3" not in content
