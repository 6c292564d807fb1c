"""Agent and checkpoint files: tensors and a JSON header in safetensors, so loading runs no code."""

import io
import json
from pathlib import Path
from typing import Any, BinaryIO

import safetensors.torch
import torch
from safetensors import SafetensorError

import sixdma_env
from sixdma_baselines.jobs import digest
from sixdma_env import InputError
from sixdma_env.files import check_format_version, read_bytes, write_atomically

# 2 added `design`, 3 a user's own `network` and `environment`, 4 `probe`, and 5 REINFORCE.
FORMAT_VERSION = 5
_LONGEST_HEADER = 20_000_000  # safetensors allows 100 MB. A longer one is stored as a tensor
_HEADER = "sixdma.header"
_PROBE = "sixdma.probe"
Tensors = dict[str, torch.Tensor]


def checksum(tensors: Tensors) -> str:
    return digest(safetensors.torch.save(_plain(tensors)))


def _plain(tensors: Tensors) -> Tensors:
    return {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}


def write(path: Path, header: dict[str, Any], tensors: Tensors) -> None:
    write_atomically(path, encoded(header, tensors))


def encoded(header: dict[str, Any], tensors: Tensors) -> bytes:
    """A file's content. The header's "probe" holds tensors, and so is stored beside the weights."""
    header = dict(header)
    tensors = tensors | prefixed(_PROBE, header.pop("probe", {}))
    stamp = {"format_version": FORMAT_VERSION, "sixdma_version": sixdma_env.__version__}
    try:
        text = json.dumps(stamp | header | {"checksum": checksum(tensors)})
    except TypeError as error:
        raise InputError(f"the environment's options must be plain data ({error})") from None
    if len(text) > _LONGEST_HEADER:
        tensors = tensors | {_HEADER: torch.frombuffer(bytearray(text.encode()), dtype=torch.uint8)}
        text = json.dumps(stamp)
    return safetensors.torch.save(_plain(tensors), {"sixdma": text})


def _header_from(file: BinaryIO) -> dict[str, Any]:
    length = min(int.from_bytes(file.read(8), "little"), 5 * _LONGEST_HEADER)
    return dict(json.loads(json.loads(file.read(length))["__metadata__"]["sixdma"]))


def read(path: Path) -> tuple[dict[str, Any], Tensors]:
    content = read_bytes(path)
    try:
        tensors = safetensors.torch.load(content)
        header = _header_from(io.BytesIO(content))
        if _HEADER in tensors:
            header = dict(json.loads(tensors.pop(_HEADER).numpy().tobytes()))
    except (SafetensorError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: damaged, or not a file that sixdma saved ({error})") from None
    try:
        check_format_version(header.get("format_version"), FORMAT_VERSION)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if header.get("checksum") != checksum(tensors):
        raise InputError(f"{path}: damaged: the weights do not match their checksum")
    weights = {
        name: tensor for name, tensor in tensors.items() if not name.startswith(f"{_PROBE}.")
    }
    return header | {"probe": under(_PROBE, tensors)}, weights


def short_header(path: Path) -> dict[str, Any]:
    """A header, without reading or checking the tensors. It is empty if there is none to read."""
    try:
        with path.open("rb") as file:  # Not every file system can map a file into memory.
            return _header_from(file)
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def prefixed(prefix: str, tensors: Tensors) -> Tensors:
    return {f"{prefix}.{name}": tensor for name, tensor in tensors.items()}


def under(prefix: str, tensors: Tensors) -> Tensors:
    start = f"{prefix}."
    return {name[len(start) :]: value for name, value in tensors.items() if name.startswith(start)}
