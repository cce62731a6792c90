"""Digests of a function's code, and the outside names that the code uses.

The syntax tree is the same in every release of Python, but the source can be missing, or edited
since it was imported. Bytecode is always there and is what runs, but changes with each release.
So we keep both, and believe a source only if it compiles to the bytecode that runs.
"""

import __future__

import ast
import bisect
import dis
import functools
import inspect
import itertools
import linecache
import sys
import warnings
from types import CodeType, FunctionType
from typing import Any

from dmc.checkpoint.fingerprint.data import digest, plain_text
from dmc.sources.scanning import instructions, nested_code

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

_WITHOUT_EFFECT = {"annotation", "returns", "type_comment", "type_params", "kind", "ctx"}
_JUMPS = {*dis.hasjrel, *dis.hasjabs}
_SIGNATURE_FLAGS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS
_BEYOND_ANY_FILE = 10**8


def code_digests(function: FunctionType) -> list[str]:
    """Digests of which any one identifies the code; the most lasting comes first."""
    code = function.__code__
    bytecode = _bytecode_digest(code)
    digests = [f"{sys.implementation.cache_tag} {bytecode}"]
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    flags = code.co_flags & __future__.annotations.compiler_flag
    matches = [
        (abs(line - code.co_firstlineno), _source_digest(node))
        for compiled, line, node in _definitions(source, flags)
        if compiled.co_name == code.co_name
        and compiled.co_names == code.co_names
        and _bytecode_digest(compiled) == bytecode
    ]
    return [f"source {min(matches)[1]}", *digests] if matches else digests


def global_names(code: CodeType) -> set[str]:
    return {
        step.argval
        for inner in nested_code(code)
        for step in instructions(inner)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    }


def names_used_whole(code: CodeType) -> set[str]:
    """The outside names that are used otherwise than to look up an attribute."""
    return {
        step.argval
        for inner in nested_code(code)
        for step, following in itertools.pairwise(instructions(inner))
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
        and following.opname not in ("LOAD_ATTR", "LOAD_METHOD")
    }


def _bytecode_digest(code: CodeType) -> str:
    steps = instructions(code)
    position = functools.partial(bisect.bisect_left, [step.offset for step in steps])

    def operand(step: dis.Instruction) -> Any:
        if step.opcode in _JUMPS:
            return position(step.argval)
        if step.opcode not in dis.hasconst:
            return step.argrepr or step.arg
        # `argval` is not filled in for every instruction that takes a constant.
        constant = code.co_consts[step.arg or 0]
        if isinstance(constant, CodeType):
            return _bytecode_digest(constant)
        return plain_text(constant) or repr(constant)

    handlers = [
        (position(entry.start), position(entry.end), position(entry.target))
        for entry in dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    ]
    counts = code.co_posonlyargcount, code.co_argcount, code.co_kwonlyargcount
    signature = counts, code.co_varnames, code.co_flags & _SIGNATURE_FLAGS
    return digest(repr((signature, [(s.opname, operand(s)) for s in steps], handlers)))


@functools.lru_cache(maxsize=16)
def _definitions(source: str, flags: int) -> list[tuple[CodeType, int, Definition]]:
    """Every function of a file or a notebook's cell: its code, its line and its tree."""
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    try:
        with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
            tree = ast.parse(source)
            nodes = _index_by_first_line(tree)
            # A notebook compiles each statement alone, which can give other bytecode.
            units = [tree, *(ast.Module([statement], []) for statement in tree.body)]
            modules = [compile(unit, "", "exec", flags, dont_inherit=True) for unit in units]
    except (SyntaxError, ValueError):
        return []
    return [
        (code, *nodes[code.co_firstlineno, code.co_name])
        for module in modules
        for code in nested_code(module)
        if (code.co_firstlineno, code.co_name) in nodes
    ]


def _index_by_first_line(tree: ast.AST) -> dict[tuple[int, str], tuple[int, Definition]]:
    nodes: dict[tuple[int, str], tuple[int, Definition]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda):
            line = node.lineno
            if (line, "<lambda>") in nodes:
                # Code is matched to its tree by line, so a line's second lambda gets a new one.
                node.lineno = node.end_lineno = _BEYOND_ANY_FILE + len(nodes)
                node.col_offset = 0
            nodes[node.lineno, "<lambda>"] = line, node
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            line = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
            nodes[line, node.name] = line, node
    return nodes


def _source_digest(node: Definition) -> str:
    # The function's own defaults and decorators count by their values, not by their spelling.
    arguments = {k: v for k, v in ast.iter_fields(node.args) if not k.endswith("defaults")}
    return digest(_spell(ast.arguments(**arguments)) + _spell(node.body))


def _spell(node: Any) -> str:
    """Like `ast.dump`, without docstrings, annotations and the empty fields that releases add."""
    if isinstance(node, list):
        return "[" + ",".join(_spell(item) for item in node if not _is_bare_constant(item)) + "]"
    if isinstance(node, ast.Constant):
        return plain_text(node.value) or ""
    if isinstance(node, ast.JoinedStr):  # some releases pad these with empty strings
        pieces = [piece for piece in node.values if getattr(piece, "value", None) != ""]
        return "f" + _spell(pieces)
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = [
        f"{name}={_spell(value)}"
        for name, value in sorted(ast.iter_fields(node))
        if name not in _WITHOUT_EFFECT and value is not None and value != []
    ]
    return f"{type(node).__name__}({','.join(fields)})"


def _is_bare_constant(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
