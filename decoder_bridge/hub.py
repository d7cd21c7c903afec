"""Models by a Hugging Face name or a folder. Only JSON and safetensors are read: no code is run."""

from __future__ import annotations

import hashlib
import json
import os
import re
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from decoder_bridge.errors import SetupError

_WEIGHTS = "model*.safetensors"
_WANTED = ["*.json", "model.safetensors", "model-*.safetensors"]


def require(extra: str, *modules: str) -> None:
    """Name the command that installs an extra, if one of its modules is missing."""
    for module in modules:
        if find_spec(module) is None:
            raise SetupError(
                f"the decoder {extra} needs {module}: pip install 'lattice-rescore[{extra}]'"
            )


def read_json(path: Path) -> dict[str, Any]:
    """One of a model's files of settings. One that is absent is empty."""
    try:
        found = json.loads(path.read_bytes()) if path.exists() else {}
    except (OSError, ValueError) as error:
        raise SetupError(f"{path}: {getattr(error, 'strerror', error)}") from None
    if not isinstance(found, dict):
        raise SetupError(f"{path}: it is not a JSON object")
    return found


def weight_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob(_WEIGHTS) if ".fp32" not in path.name)


def _is_whole(folder: Path) -> bool:
    """False after a download that was cut short."""
    shards = read_json(folder / "model.safetensors.index.json").get("weight_map", {})
    names = {"config.json", *(shards.values() or ["model.safetensors"])}
    return all((folder / name).is_file() for name in names)


def _not_downloaded(name: str, error: Exception) -> SetupError:
    cause = (str(error).strip() or type(error).__name__).splitlines()[0]
    return SetupError(f"{name} is not on this machine, and could not be downloaded: {cause}")


def _downloaded(name: str) -> Path:
    from huggingface_hub import snapshot_download

    with suppress(OSError, ValueError):
        folder = Path(snapshot_download(name, allow_patterns=_WANTED, local_files_only=True))
        if _is_whole(folder):
            return folder
    try:
        return Path(snapshot_download(name, allow_patterns=_WANTED))
    except Exception as error:  # the client's errors have no common base
        raise _not_downloaded(name, error) from None


def model_folder(model: str | Path, base: Path = Path()) -> Path:
    """A model's folder, looked for from `base`. A name is downloaded, unless it was before."""
    folder = base / os.path.expanduser(model)
    if not folder.is_dir():
        if folder.exists() or not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", str(model)):
            raise SetupError(f"{model} is neither a model's folder nor a name such as OWNER/MODEL")
        folder = _downloaded(str(model))
    if not _is_whole(folder):
        raise SetupError(
            f"{model} lacks config.json or model.safetensors. Other formats of weights are not "
            "read: give the model as transformers' save_pretrained writes it"
        )
    return folder


def model_files(folder: Path) -> list[Path]:
    return [*sorted(folder.glob("*.json")), *weight_files(folder)]


def content_hash(folder: Path) -> str:
    """A hash of a model's files. The hub's cache names them by theirs, which saves reading them."""
    total = hashlib.sha256()
    for path in model_files(folder):
        if not re.fullmatch(r"[0-9a-f]{64}", digest := path.resolve().name):
            try:
                with open(path, "rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError as error:
                raise SetupError(f"{path}: {error.strerror}") from None
        total.update(f"{path.name} {digest}\n".encode())
    return total.hexdigest()


def model_file(name: str, file: str) -> Path:
    """One file of a model on the hub, such as its `vocab.json`, without the weights."""
    if find_spec("huggingface_hub") is None:
        raise SetupError(f"{name} is no file, and to download it: pip install huggingface_hub")
    from huggingface_hub import hf_hub_download

    with suppress(OSError, ValueError):
        return Path(hf_hub_download(name, file, local_files_only=True))
    try:
        return Path(hf_hub_download(name, file))
    except Exception as error:
        raise _not_downloaded(f"{name}'s {file}", error) from None
