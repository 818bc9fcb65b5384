"""The library's messages name arguments; here they come to name flags."""

import re
from collections.abc import Collection

# Arguments whose flag is not their own name with dashes.
_RENAMED = {"value_range": "--range", "placement": "--place", "rng": "--seed"}
_SWITCHES = {
    "directed=False": "--undirected",
    "long=False": "--wide",
    "feedback=False": "--no-feedback",
    "sentinels=False": "--keep-sentinels",
}
_ARGUMENT = re.compile(
    r"""(?<!\w)'[^']*'(?!\w)"""  # quoted text is the user's own, and stays
    r"""|^(?P<subject>[a-z_]+)(?= must )"""
    r"""|(?<![\w/.-])(?P<name>[a-z_]+)=(?P<value>"[^"]*"|'[^']*'|-?\w+(?:[.,]\w+)*)?"""
)


def with_flags(message: str, flags: Collection[str]) -> str:
    """Rewrite each ``name=``, ``name=value`` and opening "name must" that has one of `flags`.

    >>> with_flags('pass header=False or format="gml"', ["--no-header", "--format"])
    'pass --no-header or --format gml'
    """

    def rewrite(match: re.Match[str]) -> str:
        name = match["subject"] or match["name"]
        if not name:
            return match[0]
        value = match["value"] or ""
        flag = _RENAMED.get(name, "--" + name.replace("_", "-"))
        if value == "False":
            flag = _SWITCHES.get(match[0], f"--no-{flag[2:]}")
        if flag not in flags:
            return match[0]
        if value in ("", "True", "False"):
            return flag
        if re.fullmatch(r'"[\w.,-]+"', value):
            value = value[1:-1]
        return f"{flag} {value}"

    return _ARGUMENT.sub(rewrite, message)
