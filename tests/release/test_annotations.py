"""Faults in the source that neither ruff nor mypy finds."""

import ast
from importlib import import_module

from support.engine import ROOT


def test_no_field_hides_the_type_that_its_class_names():
    # From Python 3.14 annotations are evaluated late, so in a Struct `date: date` finds the field, not the type.
    hidden = []
    for file in (file for package in ("schemas", "calculators", "streams") for file in (ROOT / package).rglob("*.py")):
        for kind in (node for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.ClassDef)):
            fields = [line for line in kind.body if isinstance(line, ast.AnnAssign)]
            named = {node.id for field in fields for node in ast.walk(field.annotation) if isinstance(node, ast.Name)}
            hidden += [f"{file.name}: {kind.name}.{field.target.id}" for field in fields if field.target.id in named]
    assert not hidden, "name the type by its module, as `date: dt.date`"


def test_every_name_that_a_package_exports_exists():
    inits = (
        file for package in ("schemas", "calculators", "streams") for file in (ROOT / package).rglob("__init__.py")
    )
    packages = [import_module(".".join(("parline", *file.parent.relative_to(ROOT).parts))) for file in inits]
    exports = [(package, name) for package in packages for name in getattr(package, "__all__", ())]
    assert exports and [name for package, name in exports if not hasattr(package, name)] == []
