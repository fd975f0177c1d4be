"""Finding an instance's three files."""

from pathlib import Path

from hpcsched.errors import InputError
from hpcsched.formats.text import read_text, suffix_of
from hpcsched.runtime.files import is_file

_LIST_SUFFIX = ".smps"
_SUFFIXES = {
    "cor": (".cor", ".core", ".mps"),
    "tim": (".tim", ".time"),
    "sto": (".sto", ".stoch"),
}
#: The files that stand for an instance.
STOCH_SUFFIXES = (*_SUFFIXES["sto"], _LIST_SUFFIX)


def instance_files(path: Path, core: Path | None, time: Path | None) -> tuple[Path, Path, Path]:
    """The core, time and stochastic files. A `core` or a `time` that is given comes first."""
    if suffix_of(path) == _LIST_SUFFIX:
        listed = _listed(path)
        return core or listed["cor"], time or listed["tim"], listed["sto"]
    return core or _companion(path, "cor"), time or _companion(path, "tim"), path


def _listed(path: Path) -> dict[str, Path]:
    """A list file names the three, each on a line. Their suffixes tell which is which."""
    files = {}
    for number, line in enumerate(read_text(path, comment="[*#]").split("\n"), 1):
        if (name := line.strip())[:1] in ("", "*", "#"):
            continue
        file = path.parent / name.replace("\\", "/")
        kind = next((kind for kind, own in _SUFFIXES.items() if suffix_of(file) in own), None)
        if kind is None or kind in files:
            cause = f"a second .{kind} file" if kind else "not a .cor, .tim or .sto file"
            raise InputError(f"{path}, line {number}: '{name}' is {cause}")
        files[kind] = file
    if missing := [kind for kind in _SUFFIXES if kind not in files]:
        raise InputError(f"{path}: names no .{missing[0]} file")
    return files


def _companion(stoch: Path, kind: str) -> Path:
    """The `cor` or `tim` file that has the stochastic file's stem."""
    if not is_file(stoch):
        raise InputError(f"{stoch}: no such file")
    for path in sorted(stoch.parent.iterdir()):
        if _stem(path) == _stem(stoch) and suffix_of(path) in _SUFFIXES[kind]:
            return path
    raise InputError(
        f"{stoch}: there is no {_stem(stoch)}.{kind} beside it; name one with --{kind}"
    )


def refuse_companion(path: Path) -> None:
    if suffix_of(path) in _SUFFIXES["cor"] + _SUFFIXES["tim"]:
        raise InputError(f"{path}: name an SMPS instance by its .sto file")


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem
