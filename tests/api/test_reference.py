"""docs/api.md has the signatures and the fields that the code has."""

import ast
import inspect
import re

import pytest

import hpcsched
from hpcsched.results.dispatch import Dispatch
from tests.manual import blocks
from tests.support import ROOT

PAGE = ROOT / "docs/api.md"


def declaration(name, member):
    """As the page writes it: with the defaults and the return type, but no types of arguments."""
    if inspect.isclass(member):
        return f"class {name}"
    signature = inspect.signature(member)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    returns = re.sub(r"\b(\w+\.)+|'", "", inspect.formatannotation(signature.return_annotation))
    return f"def {name}{inspect.Signature(bare)} -> {returns}"


def on_one_line(text):
    return " ".join(text.split()).replace("( ", "(").replace(", )", ")")


def test_the_signatures():
    public = {name: getattr(hpcsched, name) for name in hpcsched.__all__}
    methods = inspect.getmembers(hpcsched.Result, inspect.isfunction)
    public |= {f"Result.{name}": method for name, method in methods if not name.startswith("_")}
    written = sorted(map(on_one_line, blocks(PAGE, "py")))
    assert written == sorted(declaration(name, member) for name, member in public.items())


@pytest.mark.parametrize(
    ("heading", "record"), [("Result", hpcsched.Result), ("Result.dispatch", Dispatch)]
)
def test_the_fields(heading, record):
    section = PAGE.read_text().split(f"# {heading}\n")[1].split("\n#")[0]
    written = re.findall(r"(?m)^\| `(\w+)` \| `(.*?)` \|", section.replace(r"\|", "|"))
    (definition,) = ast.parse(inspect.getsource(record)).body
    fields = [line for line in definition.body if isinstance(line, ast.AnnAssign)]
    assert written == [(field.target.id, ast.unparse(field.annotation)) for field in fields]
