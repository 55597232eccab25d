"""For the API reference: the estimators complete their docstrings when they are imported."""

import inspect
from typing import Any

import griffe


class ImportedDocstrings(griffe.Extension):
    """Take a class's docstring from the imported class where the source has a placeholder."""

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.docstring and "{shared}" in cls.docstring.value:
            cls.docstring.value = inspect.cleandoc(griffe.dynamic_import(cls.path).__doc__)
