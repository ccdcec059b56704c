"""A process of its own, for what may crash or must start from nothing."""

import os
import subprocess
import sys

from checkout import ROOT


def run_script(script, *arguments, timeout=300, **environment):
    """Run Python code that can import `checkout`, with some more environment variables."""
    return subprocess.run(
        [sys.executable, "-c", script, *arguments],
        cwd=ROOT / "benchmarks",
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=timeout,
    )
