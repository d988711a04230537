"""Running the guides' scripts, and showing each on its page with its output and its figure.

In a guide, a line that ends with a link to a script of ``examples/gallery/`` is followed by that
script. A script runs in an empty folder, and saves its figure there as ``NAME.svg``.
"""

import ast
import base64
import functools
import html
import logging
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

GALLERY = Path(__file__).parents[1] / "examples" / "gallery"
SCRIPT = re.compile(r"examples/gallery/(\w+)\.py(?:\.md)?\)\S*$", re.M)


@functools.cache
def run(name: str, code: str) -> tuple[str, bytes]:
    """Give what a script prints, and its figure."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, f"{name}.py").write_text(code, encoding="utf-8")
        command = [sys.executable, "-X", "utf8", f"{name}.py"]
        done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
        if done.returncode:
            raise RuntimeError(f"{GALLERY / name}.py failed:\n{done.stderr}")
        return done.stdout, Path(folder, f"{name}.svg").read_bytes()


def shown(name: str) -> str:
    """Give the Markdown of a script and of its result."""
    code = (GALLERY / f"{name}.py").read_text(encoding="utf-8")
    listing = f"```python\n{code}```\n\n"
    if re.search(r"^(from|import) torch\b", code, re.M) and not find_spec("torch"):
        reason = f"{name}.py was not run, since PyTorch is not installed; `make torch` installs it."
        logging.getLogger("mkdocs.gallery").info(reason)
        return f"{listing}**No output is shown here:** {reason}"
    printed, figure = run(name, code)
    about = html.escape(ast.get_docstring(ast.parse(code)) or name)
    source = f"data:image/svg+xml;base64,{base64.b64encode(figure).decode()}"
    image = f'<img class="gallery" alt="The figure of the script. {about}" src="{source}">'
    return f"{listing}It prints and draws:\n\n```text\n{printed}```\n\n{image}"


def run_all() -> None:
    """Run the scripts two at a time, before their pages ask for them one by one."""
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(shown, sorted(script.stem for script in GALLERY.glob("*.py"))))


def with_scripts(page: str) -> str:
    """Add its script and the result to a guide."""
    return SCRIPT.sub(lambda link: f"{link[0]}\n\n{shown(link[1])}", page)
