"""YAML read safely into dicts, lists and text.

Every scalar stays the text that was typed, and the key's own type reads it. So `1e-6` is a number,
`010` is ten, and a column called `no` is not False. No tag ever constructs an object.
"""

import json
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from hierpd.errors import InputError
from hierpd.options.checks import spelling

MAX_BYTES = 256_000
MAX_VALUES = 100_000
_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    def construct_text(self, node: yaml.ScalarNode) -> str:
        if "\N{REPLACEMENT CHARACTER}" in (text := self.construct_scalar(node)):
            raise InputError(f"line {node.start_mark.line + 1} is not in UTF-8. Save the file as UTF-8.")
        return text

    def construct_keys(self, node: yaml.MappingNode) -> dict[str, Any]:
        return {spelling(key): value for key, value in self.construct_mapping(node, deep=True).items()}

    def refuse_tag(self, node: yaml.Node) -> None:
        raise InputError(
            f"line {node.start_mark.line + 1}: the tag {node.tag!r:.80} is not allowed. Remove it."
        )


_Loader.yaml_constructors = {
    None: _Loader.refuse_tag,
    _TAG + "null": _Loader.construct_yaml_null,
    _TAG + "seq": _Loader.construct_yaml_seq,
    _TAG + "map": _Loader.construct_keys,
    **{_TAG + name: _Loader.construct_text for name in ("str", "int", "float", "bool", "timestamp", "value")},
}


def read_file(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}.") from error
    if len(content) > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES:,} bytes for a config.")
    text = content.decode(json.detect_encoding(content), "replace")  # YAML has JSON's encodings.
    # What editors and web pages leave behind without showing it.
    return parse("\n".join(line.rstrip() for line in text.replace("\N{NO-BREAK SPACE}", " ").splitlines()))


def parse(text: str) -> Any:
    """Keys come back in their normal spelling, and an empty value or `null` as None."""
    try:
        for node in yaml.compose_all(text, _Loader):
            _check(node, count())
        trees = [tree for tree in yaml.load_all(text, _Loader) if tree is not None]
    except InputError:
        raise
    except RecursionError:
        raise InputError("it nests too deeply, or an alias contains itself.") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(_explain(error)) from None
    if len(trees) > 1:
        raise InputError("it holds several YAML documents. Remove the `---` between them.")
    return trees[0] if trees else None


def _check(node: yaml.Node, seen: Iterator[int]) -> None:
    """PyYAML would take the last of two equal keys, and aliases that expand beyond all memory."""
    if next(seen) > MAX_VALUES:
        raise InputError(f"with its aliases expanded, it has more than the limit of {MAX_VALUES:,} values.")
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _check(item, seen)
    elif isinstance(node, yaml.MappingNode):
        names = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"line {key.start_mark.line + 1}: a key must be a single word.")
            if (name := spelling(key.value)) in names:
                raise InputError(
                    f"line {key.start_mark.line + 1}: the key {name!r:.80} is repeated. Keep one."
                )
            names.add(name)
            _check(value, seen)


def _explain(error: Exception) -> str:
    backslash = "A backslash is special inside double quotes. Use single quotes."
    if isinstance(error, yaml.reader.ReaderError):
        return "it holds control characters, so it is not a YAML text file."
    if not isinstance(error, yaml.MarkedYAMLError):  # PyYAML's answer to an escape such as \U99999999
        return f"it holds an escape that names no character. {backslash}"
    problem = error.problem or "cannot be read"
    mark = error.context_mark if "expected ':'" in problem else error.problem_mark
    if "'\\t'" in problem:
        advice = "YAML does not allow a tab here. Use spaces."
    elif "escape" in problem:
        advice = backslash
    else:
        advice = f"{problem}. Write each line as `key: value`, with a space, and check the indentation."
    return f"line {mark.line + 1 if mark else 1} is not valid YAML: {advice}"
