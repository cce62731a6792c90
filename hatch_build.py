"""The packaging hook: compile the loops if this machine can, and otherwise do without them."""

import runpy
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileLoops(BuildHookInterface):
    def initialize(self, version, build_data):
        builder = runpy.run_path(str(Path(self.root, "dmc", "kernels", "build.py")))
        self._folder = tempfile.TemporaryDirectory()
        in_place = builder["LIBRARY"]
        library = in_place if version == "editable" else Path(self._folder.name, in_place.name)
        try:
            builder["build"](library)
        except builder["BuildError"] as error:
            self.app.display_warning(str(error))
            return
        if library != in_place:
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data["force_include"][str(library)] = f"dmc/kernels/{library.name}"
            build_data["pure_python"] = False
            build_data["tag"] = f"cp311-abi3-{platform}"

    def finalize(self, version, build_data, artifact_path):
        self._folder.cleanup()
