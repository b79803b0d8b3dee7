"""Arguments that users wrote. They are parsed as data, and never evaluated."""

import ast
import json
from typing import Any

from .transport import Refusal

JSON_WORDS = {"true": True, "false": False, "null": None}
NO_LITERAL = (SyntaxError, ValueError, TypeError, MemoryError, RecursionError)


class Words(ast.NodeTransformer):
    """A bare word is a string, unless it is one of JSON's."""

    def visit_Name(self, node: ast.Name) -> ast.Constant:
        return ast.Constant(JSON_WORDS.get(node.id, node.id))


def value_of(node: ast.expr) -> Any:
    return ast.literal_eval(Words().visit(node))


def literal(name: str, text: str) -> Any:
    """JSON, a literal of Python, or else the text itself."""
    try:
        return json.loads(text)
    except NO_LITERAL:
        pass
    try:
        return value_of(ast.parse(text.strip(), mode="eval").body)
    except NO_LITERAL:
        if text.strip().startswith(tuple("([{\"'")):
            raise Refusal(f"The argument {name} is neither JSON nor a literal of Python: {text}") from None
        return text


def call(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """The parts of `Name`, or of `module.Name(1, key=2)`."""
    try:
        node = ast.parse(text.strip(), mode="eval").body
        node = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
        name = ast.unparse(node.func)
        if all(part.isidentifier() for part in name.split(".")) and all(word.arg for word in node.keywords):
            return name, [value_of(arg) for arg in node.args], {w.arg: value_of(w.value) for w in node.keywords}
    except NO_LITERAL:
        pass
    raise Refusal(f"A wrapper is a name with literal arguments, such as FrameStackObservation(4), but got: {text}")
