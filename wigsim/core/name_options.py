"""Options that follow a name, with a colon before each.

>>> split_options("belief:votes=4:passes=10")
('belief', {'votes': '4', 'passes': '10'})
>>> join_options("belief", {"votes": 4, "passes": 10})
'belief:passes=10:votes=4'
"""

from collections.abc import Mapping

from wigsim.core.errors import shorten


def split_options(text: str) -> tuple[str, dict[str, str]]:
    """The name, and the text of each option's value. A malformed or repeated option is a ValueError.

    There are options only if an `=` follows the first colon. So `package.module:name` is all a name.
    """
    name, _, rest = text.partition(":")
    if "=" not in rest:
        return text, {}
    options: dict[str, str] = {}
    for word in rest.split(":"):
        key, _, value = word.partition("=")
        if not key or not value:
            raise ValueError(f"an option of {shorten(name)} must be KEY=VALUE, not {shorten(word)!r}")
        if key in options:
            raise ValueError(f"the option {shorten(key)} of {shorten(name)} is given twice")
        options[key] = value
    return name, options


def join_options(name: str, options: Mapping[str, object]) -> str:
    """The options are sorted, so that their order does not change a task's identity."""
    return ":".join([name, *(f"{key}={options[key]}" for key in sorted(options))])
