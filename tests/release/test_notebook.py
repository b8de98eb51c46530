"""The example notebook, run in a Jupyter kernel."""

import nbformat
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

from support.engine import ROOT
from support.servers import needs

# Each quarter's growth is the weighted sum of the funds' own, so pandas can work the levels out alone.
CHECK = """
closes = prices.drop("2024-03-29").resample("QE").last()["2021-12-31":]  # The exchange was shut on Good Friday.
growth = (closes.shift(-1) / closes).to_numpy()[:-1]
held = {"fixed": pd.Series(fixed).to_numpy(), "equal": 0.2, "inverse-volatility": weights.to_numpy()[:-1]}
for id, shares in held.items():
    expected = (growth * shares).sum(axis=1).prod() - 1
    np.testing.assert_allclose(statistics["cumulative_return"][id], expected, rtol=1e-10)
"""


def test_the_notebook_compares_three_weightings_as_pandas_would(tmp_path, monkeypatch):
    needs("services")
    for folder in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # So that no kernel or profile of the user's is found.
        monkeypatch.setenv(folder, str(tmp_path))
    notebook = nbformat.read(ROOT / "examples/weightings.ipynb", as_version=4)
    notebook.cells.append(new_code_cell(CHECK))
    client = NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}})
    client.km = client.create_kernel_manager()
    client.km.transport, client.km.ip = "ipc", str(tmp_path / "kernel")
    client.execute(cleanup_kc=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.output_type == "stream"] == []  # It warns of nothing.
    assert [output.data["text/html"].count("<polyline") for output in outputs].count(3) == 1
