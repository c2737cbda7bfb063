"""What a user installs, outside the checkout."""

import os
import re
import subprocess
import sys

import httpx
import pytest

from tests.support import ROOT

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("release")]
UV = (sys.executable, "-m", "uv", "--quiet")


def run(*command, cwd):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def wheel(folder):
    run(*UV, "build", "--wheel", "--out-dir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_a_clean_install_runs_the_demo_and_the_console(source, tmp_path):
    run(*UV, "venv", "--python", sys.executable, "env", cwd=tmp_path)
    pins = ("--constraint", ROOT / "requirements.txt")
    run(*UV, "pip", "install", "--python", "env", *pins, source(tmp_path), cwd=tmp_path)
    (site,) = tmp_path.glob("env/lib/*/site-packages")
    for package in ("settlement", "swift_templates"):
        assert (site / package / "py.typed").exists()
        assert data_files(site / package) == data_files(ROOT / package)
    command = tmp_path / "env" / "bin" / "fxsettle"
    assert "settled by buy-in" in run(command, "demo", "--out", "told", cwd=tmp_path)
    serve = [command, "demo", "--serve", "--port", "0", "--out", "served"]
    with subprocess.Popen(serve, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as console:
        try:
            address = next(
                filter(None, (re.search(r"http://127[\d.:]+", x) for x in console.stdout))
            )
            with httpx.Client(
                base_url=address[0], follow_redirects=True, timeout=60, trust_env=False
            ) as client:
                page = client.get("/").raise_for_status().text
                style = re.search(r'href="([^"]+\.css[^"]*)"', page)[1]
                assert 'type="password"' in page and client.get(style).raise_for_status().text
        finally:
            console.terminate()


def data_files(package):
    """Templates, schemas, layouts, the example book, and the migrations."""
    return {
        os.path.relpath(path, package)
        for path in package.rglob("*.*")
        if path.suffix != ".pyc" and (path.suffix != ".py" or "migrations" in path.parts)
    }
