"""onnxruntime's telemetry is on by default. Its first trace is a device id in the user's cache."""

import subprocess
import sys

from huggingface_hub.constants import HF_HOME

from benchmarks.harness.processes import ROOT, environment

EMBED = "from connectors.text import *; print(Embedder(DEFAULT_MODEL).embed(['a']).shape)"


def test_embedding_starts_no_telemetry(tmp_path):
    env = environment(HOME=str(tmp_path), XDG_CACHE_HOME=str(tmp_path), HF_HOME=HF_HOME)
    env.pop("ORT_DISABLE_TELEMETRY")
    env.pop("CI", None)  # under which a library may keep quiet by itself
    output = subprocess.check_output([sys.executable, "-c", EMBED], cwd=ROOT, env=env, text=True)
    assert output.strip() == "(1, 384)"
    assert list(tmp_path.iterdir()) == []
