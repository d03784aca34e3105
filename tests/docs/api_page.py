"""Make the reference in docs/api.md from the docstrings of the public names. `make docs` runs this module."""

import ast
import dataclasses
import inspect
import re
import textwrap
from importlib import import_module
from itertools import pairwise

from tests.compatibility.surface import PACKAGES
from tests.support import ROOT

PAGE = ROOT / "docs" / "api.md"

# The public modules. A module's public names are those in its `__all__`, unless they are listed here.
MODULES = {
    "streamjump": None,
    "streamjump.stats": None,
    "replay": None,
    "replay.frames": None,
    "replay.messages": None,
    "replay.announcements": None,
    "replay.simulate": None,
    "replay.study": None,
    "replay.backtest": None,
    "replay.idiosyncratic": None,
    "replay.factors": ["Factors", "read_factors"],
    "connectors.report": None,
}

_END_OF_PROSE = "Edit those, not this. -->\n"

SECTION = re.compile(r"^(Args|Attributes|Returns|Yields|Raises|Examples?):\n((?:(?: {4}.*)?\n)+)", re.MULTILINE)
DOCTEST = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


def public_objects(module_name):
    """Yield the name and the object of each public function and class of a module."""
    module = import_module(module_name)
    for name in MODULES[module_name] or module.__all__:
        thing = getattr(module, name)
        if inspect.isclass(thing) or inspect.isfunction(inspect.unwrap(thing)):
            yield name, thing


def definition(thing):
    """Return the syntax tree of a function or class, which spells its types alike in every version of Python."""
    return ast.parse(textwrap.dedent(inspect.getsource(inspect.unwrap(thing)))).body[0]


def markdown(docstring):
    """Turn a docstring's sections into lists, and its examples into code blocks."""

    def section(match):
        title, body = match[1], textwrap.dedent(match[2]).strip()
        if title.startswith("Example"):
            return f"{body}\n\n"
        if title in ("Returns", "Yields"):
            return f"**{title}:** {body}\n\n"
        entries = re.sub(r"\n +", " ", body)
        entries = re.sub(r"^([\w*., ]+):", r"- `\1`:", entries, flags=re.MULTILINE)
        return f"**{'Arguments' if title == 'Args' else title}**\n\n{entries}\n\n"

    text = SECTION.sub(section, (docstring or "").replace("``", "`") + "\n")
    return DOCTEST.sub(lambda match: f"```pycon\n{match[0]}\n```", text).strip()


def signature(name, function):
    """Return a function's signature as a code block, with one parameter on each line if it is long."""
    arguments = function.args
    arguments.args = [argument for argument in arguments.args if argument.arg not in ("self", "cls")]
    result = f" -> {ast.unparse(function.returns)}" if function.returns and function.name != "__init__" else ""
    parameters = re.sub(r"(?<=\S)=(?=\S)", " = ", ast.unparse(arguments))
    if len(name + parameters + result) > 100:
        parameters = "\n    " + re.sub(r", (?=\*|\w+:)", ",\n    ", parameters) + ",\n"
    return f"```py\n{name}({parameters}){result}\n```".replace("'", '"')


def members(cls):
    """Return the public methods of a class by name, and the meaning of each public attribute."""
    methods, attributes = {}, {}
    for base in reversed(cls.__mro__):
        if base.__module__.split(".")[0] not in PACKAGES:
            continue
        for node, following in pairwise([*definition(base).body, None]):
            if isinstance(node, ast.AnnAssign):
                is_text = isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant)
                attributes[node.target.id] = following.value.value if is_text else ""
            elif isinstance(node, ast.FunctionDef):
                if any("property" in ast.unparse(decorator) for decorator in node.decorator_list):
                    attributes[node.name] = ast.get_docstring(node) or ""
                else:
                    methods[node.name] = node
    for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        attributes[field.name] = field.metadata.get("doc", attributes[field.name])
    methods = {name: node for name, node in methods.items() if name == "__init__" or not name.startswith("_")}
    return methods, {name: meaning for name, meaning in attributes.items() if not name.startswith("_")}


def class_parts(name, cls):
    methods, attributes = members(cls)
    if constructor := methods.pop("__init__", None):
        yield signature(name, constructor)
    yield markdown(ast.get_docstring(definition(cls)))
    if constructor:
        yield markdown(ast.get_docstring(constructor))
    if plain := [f"`{attribute}`" for attribute, meaning in attributes.items() if not meaning]:
        yield f"Fields: {', '.join(plain)}."
    explained = {attribute: " ".join(meaning.split()) for attribute, meaning in attributes.items() if meaning}
    yield "\n".join(f"- `{attribute}`: {meaning}" for attribute, meaning in explained.items())
    for method, node in methods.items():
        yield f"#### `{name}.{method}`"
        yield signature(method, node)
        yield markdown(ast.get_docstring(node))


def heading(module, name, thing):
    return f"{'class ' * inspect.isclass(thing)}`{module}.{name}`"


def anchor(title):
    """Return the fragment by which GitHub links to a heading."""
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def page():
    contents = ["| Module | Names |", "|---|---|"]
    parts = []
    for module in MODULES:
        objects = dict(public_objects(module))
        links = (f"[`{name}`](#{anchor(heading(module, name, thing))})" for name, thing in objects.items())
        contents.append(f"| `{module}` | {', '.join(links)} |")
        parts += [f"## Module `{module}`", markdown(inspect.getdoc(import_module(module)))]
        for name, thing in objects.items():
            parts.append(f"### {heading(module, name, thing)}")
            if inspect.isclass(thing):
                parts += class_parts(name, thing)
            else:
                parts += [signature(name, definition(thing)), markdown(inspect.getdoc(thing))]
    prose = PAGE.read_text().partition(_END_OF_PROSE)[0] + _END_OF_PROSE
    return "\n\n".join(filter(None, [prose.strip(), "\n".join(contents), *parts])) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
