"""Builds the extension modules by driving CMake; everything else is in pyproject.toml."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).parent.resolve()


class CMakeBuild(build_ext):
    def build_extensions(self) -> None:
        package = Path(self.get_ext_fullpath(self.extensions[0].name)).resolve().parent
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(min(os.cpu_count() or 1, 8))
        options = [f"-DPython_EXECUTABLE={sys.executable}", "-DBuild_Tests=OFF", "-DPYTHON_INSTALL_DIR=."]
        if shutil.which("ninja"):
            options.append("-GNinja")
        # A fresh folder each time: a cache would point into an earlier, deleted build environment.
        with tempfile.TemporaryDirectory() as build:
            for arguments in (
                ["-S", ROOT, "-B", build, *options],
                ["--build", build, "--parallel", jobs],
                ["--install", build, "--component", "extensions", "--prefix", package.parent, "--strip"],
            ):
                subprocess.run(["cmake", *map(str, arguments)], check=True)


setup(
    ext_modules=[
        Extension(f"triqs_matrix_maxent.{path.stem}", []) for path in ROOT.glob("c++/bindings/*.cpp")
    ],
    cmdclass={"build_ext": CMakeBuild},
)
