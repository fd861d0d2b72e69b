"""YAML as people save it, read safely into dicts, lists and text.

Every scalar stays the text that was typed, and the key's own type reads it. So `1e-6` is a number,
`010` is ten, and a column called `no` is not False. No tag ever constructs an object.
"""

import codecs
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from hierpd.errors import InputError
from hierpd.options.checks import spelling

MAX_BYTES = 256_000
MAX_DEPTH = 20
MAX_VALUES = 100_000
_TAG = "tag:yaml.org,2002:"
_SCALAR_TAGS = {_TAG + name for name in ("str", "int", "float", "bool", "timestamp", "value", "merge")}
_BACKSLASH = "A backslash is special inside double quotes. Use single quotes."
_TOO_DEEP = f"it nests deeper than the limit of {MAX_DEPTH} levels, or an alias contains itself."


def read_file(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}.") from error
    if len(content) > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES:,} bytes for a config.")
    return parse(_decode(content))


def parse(text: str) -> Any:
    """Keys come back in their normal spelling, and an empty value or `null` as None."""
    try:
        _check_depth(text)
        trees = [_convert(node, 0, count()) for node in yaml.compose_all(text, yaml.SafeLoader)]
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, text)) from None
    except yaml.YAMLError:
        raise InputError("it holds control characters, so it is not a YAML text file.") from None
    except InputError:
        raise
    except (ValueError, OverflowError):  # PyYAML's answer to an escape such as \U99999999
        raise InputError(f"it holds an escape that names no character. {_BACKSLASH}") from None
    trees = [tree for tree in trees if tree is not None]
    if len(trees) > 1:
        raise InputError("it holds several YAML documents. Remove the `---` between them.")
    return trees[0] if trees else None


def _decode(content: bytes) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    # What editors and web pages leave behind without showing it.
    lines = text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a").splitlines()
    return "".join(line.rstrip() + "\n" for line in lines)


def _check_depth(text: str) -> None:
    """On the flat stream of events, since building a deep tree would overflow the stack."""
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)


def _convert(node: yaml.Node, depth: int, seen: Iterator[int]) -> Any:
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if next(seen) > MAX_VALUES:
        raise InputError(f"with its aliases expanded, it has more than the limit of {MAX_VALUES:,} values.")
    if isinstance(node, yaml.MappingNode) and node.tag == _TAG + "map":
        return _mapping(node, depth + 1, seen)
    if isinstance(node, yaml.SequenceNode) and node.tag == _TAG + "seq":
        return [_convert(item, depth + 1, seen) for item in node.value]
    if isinstance(node, yaml.ScalarNode) and node.tag in (*_SCALAR_TAGS, _TAG + "null"):
        return None if node.tag == _TAG + "null" else node.value
    raise InputError(f"line {node.start_mark.line + 1}: the tag {node.tag!r:.80} is not allowed. Remove it.")


def _mapping(node: yaml.MappingNode, depth: int, seen: Iterator[int]) -> dict[str, Any]:
    own: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for key_node, value_node in node.value:
        line = f"line {key_node.start_mark.line + 1}"
        if not isinstance(key_node, yaml.ScalarNode):
            raise InputError(f"{line}: a key must be a single word.")
        key, value = spelling(key_node.value), _convert(value_node, depth, seen)
        if key_node.tag == _TAG + "merge":
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise InputError(f"{line}: `<<` takes the alias of a mapping.")
                inherited = parent | inherited
        elif key in own:
            raise InputError(f"{line}: the key {key!r:.80} is repeated. Keep one.")
        else:
            own[key] = value
    return inherited | own


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    problem = error.problem or "cannot be read"
    mark = error.context_mark if "expected ':'" in problem else error.problem_mark
    index = mark.line if mark else 0
    line = "".join(text.split("\n")[index : index + 1])
    if "'\\t'" in problem:
        advice = "YAML does not allow a tab here. Use spaces."
    elif "escape" in problem:
        advice = _BACKSLASH
    else:
        advice = f"{problem}. Write each line as `key: value`, with a space, and check the indentation."
    return f"line {index + 1} ({line.strip()!r:.80}) is not valid YAML: {advice}"
