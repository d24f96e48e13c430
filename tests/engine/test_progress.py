"""The progress bar, in a terminal's stream and in a real Jupyter kernel."""

import re

import nbclient
import nbformat

import fastauction as fa
from tests.support import ROOT

CELLS = [
    """
import sys
sys.modules["ipywidgets"] = None  # As if it were not installed.
import fastauction as fa
outcomes = fa.clear_batch(fa.Scenario(10, 3).sample(30), "greedy", progress=True)
""",
    """
import time
from fastauction.engine.threads import progress_bar
with progress_bar(True, "Counting", 5000) as update:
    time.sleep(0.15)
    for count in range(2000, 4001):
        update(count)
""",
]


def test_the_bar_goes_to_standard_error(capsys):
    fa.clear_batch(fa.Scenario(10, 3).sample(30), "greedy", progress=True)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert re.search("Clearing with greedy.*100%.*30/30", printed.err)


def test_a_new_kernel_shows_one_bar_that_moves_and_no_warning():
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    client = nbclient.NotebookClient(notebook, timeout=400, resources={"metadata": {"path": ROOT}})
    frames, process = [], client.process_message

    def record(message, *where):
        if message["msg_type"] == "update_display_data":
            frames.append(message["content"]["data"]["text/plain"])
        return process(message, *where)

    client.process_message = record
    client.execute()
    [cleared], [counted] = (cell.outputs for cell in notebook.cells)
    assert re.search("Clearing with greedy.*━.*100%.*30/30", cleared.data["text/html"])
    assert "4000/5000" in counted.data["text/html"]
    counting = [frame for frame in frames if "Counting" in frame]
    assert "2000/5000" in counting[0]
    assert len(counting) < 1000  # Not a message for every update.
