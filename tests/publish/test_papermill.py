import json
import sys

import nbformat
import papermill
import pytest
import yaml

import trialkit as tk
from tests.publish.inspection import TINY_BOOK, run
from trialkit.errors import TrialkitError
from trialkit.publish.notebook import read_notebook
from trialkit.publish.parameters import declared, resolve

TINY = (TINY_BOOK / "params" / "tiny.yml").read_text()
OPENING = (TINY_BOOK / "book" / "tiny.md").read_text().split("```{code-cell} ipython3\nimport sys")[0]


def write_notebook(folder, code="", prose=""):
    """A notebook that draws nothing, and so starts quickly."""
    path = folder / "bare.md"
    cell = f"import json, sys\nimport trialkit as tk\ntrial = tk.notebook_trial(globals())\n{code}"
    path.write_text(f"{OPENING}```{{code-cell}} ipython3\n{cell}\n```\n\n{prose}\n")
    return path


def test_papermill_reads_a_file_as_trialkit_does_in_this_interpreter(tmp_path):
    awkward = TINY.replace("0.025", "25e-3").replace("no_effect", "null").replace("hoped_for", "no")
    (tmp_path / "my file.yml").write_text(awkward.replace("seed: 7\n", ""), encoding="utf-16")
    other = tmp_path / "jupyter" / "kernels" / "python3"
    other.mkdir(parents=True)
    (other / "kernel.json").write_text(
        json.dumps({"argv": ["false"], "display_name": "Another", "language": "python"})
    )
    code = "print(json.dumps([trial.parameters, sys.executable])); print('chatter', file=sys.stderr)"
    notebook = write_notebook(tmp_path, code, "{eval}`trial.design().n_sims` trials of {eval}`trial.title`.")
    options = ["-p", "n_sims", 500, "-p", "overrides", "looks=[20, 40]", "-p", "overrides", "title=*A*"]
    done = run(
        "papermill",
        notebook,
        "out.ipynb",
        "-f",
        "my file.yml",
        *options,
        cwd=tmp_path,
        JUPYTER_PATH=str(other.parents[1]),
    )
    assert done.returncode == 0, done.stderr
    *_, cell, prose = nbformat.read(tmp_path / "out.ipynb", 4).cells
    [output] = cell.outputs
    parameters, interpreter = json.loads(output.text)
    assert list(parameters["scenarios"]) == ["null", "no"]
    assert parameters["rules"]["effective"]["below"] == 0.025
    assert (parameters["looks"], "seed" in parameters) == ([20, 40], False)
    assert interpreter.startswith(sys.prefix)
    assert prose.source == "500 trials of &#42;A&#42;."


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (TINY.replace("0.025", "2.5"), [], "bad.yml, line 12"),
        (TINY + "open('ran', 'w'); x: 1\n", [], "bad.yml, line 16"),
        (TINY, ["-p", "nsims", "5", "--cwd", ".."], "Did you mean n_sims?"),
    ],
    ids=["value", "key that is code", "misspelt name"],
)
@pytest.mark.slow
def test_bad_input_gets_a_message_and_status_2(tmp_path, text, options, expected):
    (tmp_path / "bad.yml").write_text(text)
    done = run(
        "papermill", write_notebook(tmp_path).name, "out.ipynb", "-f", "bad.yml", *options, cwd=tmp_path
    )
    assert done.returncode == 2
    assert expected in done.stderr and "Traceback" not in done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"bad.yml", "bare.md"}


def test_other_notebooks_are_run_as_papermill_runs_them(tmp_path):
    cells = [nbformat.v4.new_markdown_cell("{eval}`1`"), nbformat.v4.new_code_cell("print(repr(rate))")]
    kernelspec = {"name": "python3", "display_name": "Python", "language": "python"}
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernelspec}), tmp_path / "a.ipynb"
    )
    (tmp_path / "a.yml").write_text("rate: 25e-3")
    done = run("papermill", "a.ipynb", "b.ipynb", "-f", "a.yml", cwd=tmp_path)
    assert "Passed unknown parameter: rate" in done.stderr
    _, prose, code = nbformat.read(tmp_path / "b.ipynb", 4).cells
    assert (prose.source, code.outputs[0].text) == ("{eval}`1`", "'25e-3'\n")


def test_a_failing_expression_in_prose_is_named(tmp_path):
    notebook = write_notebook(tmp_path, prose="{eval}`powr`")
    with pytest.raises(TrialkitError, match="powr.*NameError"):
        papermill.execute_notebook(notebook, None, yaml.safe_load(TINY), progress_bar=False)


def test_without_papermill_the_first_cell_decides(monkeypatch):
    monkeypatch.chdir(TINY_BOOK / "book")
    namespace = declared(read_notebook(TINY_BOOK / "book" / "tiny.md"))
    assert tk.notebook_trial(namespace).design().n_sims == 1000
    design = tk.notebook_trial({**namespace, "n_sims": 20, "overrides": "seed=3"}).design()
    assert (design.n_sims, design.seed) == (20, 3)


def test_the_default_file_is_found_from_any_folder():
    variables = resolve({"seed": 3}, {"parameters_file": "../params/tiny.yml"}, TINY_BOOK / "book")
    design = tk.notebook_trial(variables).design()
    assert (design.title, design.seed) == ("A tiny trial", 3)
