"""What the source imports is what pyproject.toml declares. As a script, prints the lower bounds."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
REQUIREMENTS = [*PROJECT["dependencies"], *EXTRAS["cluster"], *EXTRAS["sbml"]]


def canonical(requirement):
    return re.sub(r"[_.]", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def imported():
    for path in (ROOT / "src").rglob("*.py"):
        source = path.read_text("utf-8")
        yield from re.findall(r'\bfind_spec\("(\w+)"\)', source)  # a package used for its data
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_the_imports_and_the_dependencies_agree():
    modules = set(imported()) - {"endemia", *sys.stdlib_module_names}
    modules.add("h5netcdf")  # with which xarray opens the results
    providers = packages_distributions()
    used = {canonical(name) for module in modules for name in providers.get(module, [module])}
    assert used == set(map(canonical, REQUIREMENTS))


def test_every_dependency_has_a_lower_bound():
    assert [requirement for requirement in REQUIREMENTS if ">=" not in requirement] == []


if __name__ == "__main__":
    for requirement in REQUIREMENTS:
        print(f"{canonical(requirement)}=={re.search(r'>=([^,;]+)', requirement)[1]}")
