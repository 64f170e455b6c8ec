"""The entries of diagnostics.md, for `epi explain`."""

import re
from pathlib import Path

from ...common import UsageError


def explanations() -> dict[str, str]:
    """Each code's section, in Markdown, from its heading on."""
    text = Path(__file__).with_name("diagnostics.md").read_text(encoding="utf-8")
    return {match[1]: match[0].strip() for match in re.finditer(r"(?ms)^### ([EW]\d+)\b.*?(?=^##+ |\Z)", text)}


def explain(code: str | None) -> str:
    """One entry as plain text, or with no code the headings of all."""
    entries = {key: entry.removeprefix("### ") for key, entry in explanations().items()}
    if code is None:
        return "\n".join(entry.partition("\n")[0] for entry in entries.values())
    if (entry := entries.get(code.strip("[]: ").upper())) is None:
        raise UsageError(f"there is no diagnostic {code!r}; a code looks like E201, and `epi explain` lists them all")
    return re.sub(r"(?ms)^```\w*\n(.*?)\n```$", lambda block: re.sub(r"(?m)^", "    ", block[1]), entry)
