"""The manual's notebook runs in a real kernel, and each figure shows once."""

import base64
import io
import json
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

NOTEBOOK = Path(__file__).parent.parent / "docs" / "how-to" / "notebook.ipynb"


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def pictures(cell):
    found = (output.get("data", {}).get("image/png") for output in cell.outputs)
    return [Image.open(io.BytesIO(base64.b64decode(picture))) for picture in found if picture]


def test_notebook_is_stored_without_outputs():
    nbformat.validate(notebook := nbformat.read(NOTEBOOK, 4))
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(notebook))


def test_notebook_runs_and_shows_each_figure_once(tmp_path, monkeypatch):
    # This Python, whatever other kernels are installed. To import ipykernel here would give later tests progress bars.
    (folder := tmp_path / "kernels" / "tested").mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (folder / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "tested"}), encoding="utf-8")
    for variable in ("JUPYTER_PATH", "IPYTHONDIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    notebook = nbformat.read(NOTEBOOK, 4)
    # Once pyplot is in use, a notebook shows figures in another way.
    more = ("%matplotlib inline\nimport matplotlib.pyplot\nresult.plot()", "figure = result.plot()")
    notebook.cells += map(nbformat.v4.new_code_cell, more)
    NotebookClient(notebook, kernel_name="tested", timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    cells = code_cells(notebook)
    assert [len(pictures(cell)) for cell in cells] == [int(cell.source.endswith(".plot()")) for cell in cells[:-1]] + [
        0
    ]
    shown = [picture for cell in cells for picture in pictures(cell)]
    assert len(shown) == 6
    assert all(picture.width > 500 and len(picture.convert("L").getcolors()) > 100 for picture in shown)
    assert not any("Warning" in output.get("text", "") for cell in cells for output in cell.outputs)
