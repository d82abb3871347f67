"""The released commit, unpacked beside the checkout as a baseline."""

import io
import subprocess
import zipfile
from pathlib import Path

COMMIT = "cc20a7d1d71929696ebb4f5298f819a4e4e13fa9"
ROOT = Path(__file__).resolve().parents[2]
RELEASE = ROOT / "build" / "release"


def unpack_release() -> None:
    archive = subprocess.check_output(
        ["git", "archive", "--format=zip", COMMIT, "skmice"], cwd=ROOT
    )
    zipfile.ZipFile(io.BytesIO(archive)).extractall(RELEASE)
