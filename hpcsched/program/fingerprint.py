"""Telling whether two problems are the same, and if not, how they differ."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from hpcsched.program.affine import Affine
from hpcsched.program.program import Program

#: Numbers, texts and digests, by their dotted key.
Fingerprint = dict[str, Any]
_DIGEST = "sha256:"
#: The differences have to fit a message of one line.
_MOST_NAMED = 4
#: A longer list of numbers is kept as one digest. Stored fingerprints depend on this length.
_LONGEST_LIST = 500


def data_fingerprint(program: Program, described: Mapping[str, Any]) -> Fingerprint:
    """Of the scenarios, and of the user's own terms in `described`."""
    scenarios = program.scenarios
    sources = {
        "count": len(scenarios),
        "probabilities": scenarios.probabilities.astype(np.float32),
        "tree": scenarios.nodes,
    } | scenarios.source.identity()
    if program.uncertainty is not None:
        sources["set"] = {
            k: np.float32(v)
            for k, v in vars(program.uncertainty).items()
            if np.ndim(v) and k != "names"
        }
    return fingerprint({"scenarios": sources, **described})


def fingerprint(terms: Mapping[str, Any]) -> Fingerprint:
    """Of nested tables, lists and arrays. What is None is left out."""
    return dict(_leaves(terms))


def matrix_fingerprint(program: Program) -> Fingerprint:
    columns = program.columns
    rows = program.rows
    matrix = program.matrix
    lazy: list[Any] = []
    if program.lazy is not None:
        # The factors are left out: they are computed, and their last digits depend on the machine.
        pattern = program.lazy.pattern
        lazy = [
            program.lazy.columns,
            pattern.forms,
            pattern.constant,
            pattern.limit,
            pattern.pivots,
        ]
    return {
        "the model's variables": _digest(
            columns.lower, columns.upper, columns.integer, columns.stage, columns.period
        ),
        "the model's costs": _digest(columns.cost, program.offset),
        "the model's constraints": _digest(
            rows.lower,
            rows.upper,
            rows.expected,
            matrix.fixed,
            matrix.rows,
            matrix.columns,
            matrix.entries,
            *lazy,
        ),
    }


def differences(then: Fingerprint, now: Fingerprint) -> str:
    """The first few differences in words, or nothing."""
    keys = [key for key in then | now if then.get(key) != now.get(key)]
    # The user's own terms make the better message.
    keys = [key for key in keys if not key.startswith("the model's")] or keys
    found = []
    for key in keys[:_MOST_NAMED]:
        old = then.get(key, "absent")
        new = now.get(key, "absent")
        is_digest = _DIGEST in f"{old}{new}"
        found.append(f"{key} changed" if is_digest else f"{key} was {old} and is now {new}")
    if len(keys) > _MOST_NAMED:
        found.append(f"{len(keys) - _MOST_NAMED} more")
    return "; ".join(found)


def _leaves(node: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(node, Mapping):
        for key, value in node.items():
            yield from _leaves(value, f"{path}.{key}" if path else key)
    elif isinstance(node, list) and len(node) > _LONGEST_LIST and isinstance(node[0], float):
        yield path, _digest(node)
    elif isinstance(node, list):
        for number, item in enumerate(node, 1):
            label = item.get("name", number) if isinstance(item, Mapping) else number
            yield from _leaves(item, f"{path}.{label}")
    elif node is not None:
        yield path, _digest(node) if isinstance(node, np.ndarray) else node


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, Affine):
            digest.update(_digest(part.base, part.slope).encode())
        elif sparse.issparse(part):
            rows = part.sorted_indices()
            digest.update(_digest(rows.indptr, rows.indices, rows.data).encode())
        else:
            digest.update((np.asarray(part, dtype="<f8") + 0.0).tobytes())  # + 0.0 makes -0 into 0
    return _DIGEST + digest.hexdigest()[:16]
