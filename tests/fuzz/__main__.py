"""Fuzz the native parsers and loaders under the sanitizers, then the readers that users call."""

import argparse
import importlib.util
import os
import subprocess
import sys
from pathlib import Path


def use_extension(path):
    """Have rescore import this build of its native core."""
    spec = importlib.util.spec_from_file_location("rescore._core", path)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("--native", type=int, default=30_000, help="inputs to the native code")
    parser.add_argument("--files", type=int, default=2_000, help="files for the Python readers")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--sanitize-files",
        action="store_true",
        help="read the files with a sanitized build of the extension too (Linux and GCC)",
    )
    parser.add_argument("--extension", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.extension:
        use_extension(options.extension)
    from tests.fuzz import files, native

    folder = Path(os.environ.get("RESCORE_BUILD", native.ROOT / "build"), "fuzz")
    folder.mkdir(parents=True, exist_ok=True)
    clean = not options.native or native.fuzz(folder, options.native, options.seed)
    if options.sanitize_files:
        extension, environment = native.sanitized_extension(folder)
        again = f"-m tests.fuzz --native 0 --files {options.files} --seed {options.seed}".split()
        done = subprocess.run([sys.executable, *again, "--extension", extension], env=environment)
        clean &= done.returncode == 0
    elif options.files:
        clean &= files.fuzz(folder, options.files, options.seed)
    sys.exit(0 if clean else f"there are findings in {folder}")


if __name__ == "__main__":
    main()
