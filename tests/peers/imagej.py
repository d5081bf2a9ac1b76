"""Running a few lines of Java against real ImageJ: Debian's `imagej`, and a JDK."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

JAR = Path(os.environ.get("IMAGEJ_JAR", "/usr/share/java/ij.jar"))
_PACKAGES = ("ij", "ij.gui", "ij.io", "ij.measure", "ij.process", "java.awt", "java.nio.file")


def run_imagej(folder: Path, statements: str, methods: str = "") -> str:
    """What `statements` print, run in `folder`. They may call static `methods`.

    The test is skipped without ImageJ. The version is asked of the jar, as its name may be stale.
    """
    if not (JAR.exists() and shutil.which("java") and shutil.which("javac")):
        pytest.skip("needs ImageJ and a JDK")
    imports = "".join(f"import {package}.*;\n" for package in _PACKAGES)
    (folder / "Snippet.java").write_text(
        f"""{imports}public class Snippet {{
        {methods}
        public static void main(String[] arguments) throws Exception {{
            if (ImageJ.VERSION.compareTo("1.53") < 0) System.exit(53);
            {statements}
            System.exit(0);
        }}}}""",
        encoding="utf-8",
    )
    options = ["-Djava.awt.headless=true", "-Dfile.encoding=UTF-8", f"-Duser.home={folder}"]
    done = subprocess.run(
        ["java", *options, "-cp", str(JAR), "Snippet.java"],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=180,
        check=False,
    )
    if done.returncode == 53:
        pytest.skip("needs ImageJ 1.53 or later")
    assert done.returncode == 0, done.stderr
    return done.stdout
