"""The README and each guide, followed in an empty folder, do what they say."""

import re

import pandas as pd
import pytest

from hpcsched import load_result
from tests.manual import assert_shows, blocks, follow
from tests.support import REFERENCE, ROOT, assert_brackets

pytestmark = pytest.mark.slow


def follow_guide(name, folder):
    page = ROOT / f"docs/guide-{name}.md"
    printed = follow(page, folder)
    assert_shows(page, printed)
    return printed
