"""Adapts the docstrings' plain-text examples and formulas to the site's Markdown."""

import re
from typing import Any

import griffe

#: A paragraph that starts with a prompt, which Markdown would take for a quotation.
_EXAMPLE = re.compile(r"^( *)>>> .*(?:\n.+)*", re.MULTILINE)
_CODE = re.compile(r"(```.*?```|``.*?``)", re.DOTALL)
_SUBSCRIPT = re.compile(r"_\{(.*?)\}|_([A-Za-z])\b")
_SUPERSCRIPT = re.compile(r"\^\{(.*?)\}")


class DocstringMarkup(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        parts = _CODE.split(_EXAMPLE.sub(r"\1```pycon\n\g<0>\n\1```", obj.docstring.value))
        for prose in range(0, len(parts), 2):
            parts[prose] = _SUBSCRIPT.sub(r"<sub>\1\2</sub>", parts[prose])
            parts[prose] = _SUPERSCRIPT.sub(r"<sup>\1</sup>", parts[prose])
        obj.docstring.value = "".join(parts)
