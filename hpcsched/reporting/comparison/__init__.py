"""The page that sets two results, A and B, side by side. Every difference is B minus A."""

from hpcsched.reporting.comparison.costs import cost_sections, headline
from hpcsched.reporting.comparison.distributions import distribution_sections
from hpcsched.reporting.comparison.inputs import input_sections
from hpcsched.reporting.comparison.operation import operation_sections
from hpcsched.reporting.page import Page
from hpcsched.results.result import Result


def comparison_page(a: Result, b: Result, names: list[str], title: str) -> Page:
    parts = input_sections, cost_sections, distribution_sections, operation_sections
    sections = [section for part in parts for section in part(a, b)]
    about = f"A is {names[0]}, and B is {names[1]}. Every difference is B minus A."
    return Page(title, about, "", headline(a, b), sections)
