"""Freeze organtool into a folder with a program to double-click, for the system on which this runs.

    pip install ".[freeze]"
    python .ci/freeze/freeze.py [FOLDER]

It writes FOLDER/organtool, and an archive of that beside it. FOLDER is dist by default.
"""

import platform
import shutil
import sys
import tempfile
from pathlib import Path

import PyInstaller.__main__
from licences import write_licences

import organtool

NAME = "organtool"
_HERE = Path(__file__).resolve().parent
_SYSTEMS = {"win32": "windows", "darwin": "macos"}
# matplotlib loads these by name, when a picture is saved.
_HIDDEN_IMPORTS = ("matplotlib.backends.backend_agg", "matplotlib.backends.backend_svg")
# Libraries import these if they are there, and organtool needs none of them. readline would also bring the GPL.
_LEFT_OUT = ("tkinter", "readline", "pytest", "hypothesis", "mypy", "playwright", "psutil", "setuptools", "IPython")


def freeze(out: Path) -> Path:
    """Make the program's folder in `out`, and return it."""
    package = Path(organtool.__file__).parent
    with tempfile.TemporaryDirectory() as work:
        PyInstaller.__main__.run(
            [
                str(package / "cli" / "frozen.py"),
                f"--name={NAME}",
                "--console",  # Its window shows the page's address, and closing it stops the program.
                "--noconfirm",
                "--noupx",
                "--log-level=WARN",
                f"--distpath={out}",
                f"--workpath={work}",
                f"--specpath={work}",
                f"--paths={package.parent}",
                # Commands are imported by name, and the page's files are data.
                f"--collect-submodules={NAME}",
                f"--collect-data={NAME}",
                *(f"--hidden-import={module}" for module in _HIDDEN_IMPORTS),
                *(f"--exclude-module={module}" for module in _LEFT_OUT),
            ]
        )
        write_licences(out / NAME / "Licences", analysis=Path(work, NAME, "Analysis-00.toc"))
    shutil.copy(_HERE / "read-me.txt", out / NAME / "Read me.txt")
    return out / NAME


def archive(folder: Path) -> str:
    """Pack the folder. A ZIP file would lose the links, and the right to run, that Linux and macOS need."""
    system = _SYSTEMS.get(sys.platform, sys.platform)
    name = f"{NAME}-{organtool.__version__}-{system}-{platform.machine().lower()}"
    kind = "zip" if system == "windows" else "gztar"
    return shutil.make_archive(str(folder.parent / name), kind, folder.parent, folder.name)


if __name__ == "__main__":
    out_folder = Path(sys.argv[1] if len(sys.argv) > 1 else "dist").resolve()
    print(f"Wrote {archive(freeze(out_folder))}")
