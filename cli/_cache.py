"""`epi cache`."""

import time

import click

from ._exit import echo


@click.command("cache")
@click.argument("action", type=click.Choice(["list", "clear"]), default="list")
def command(action: str) -> None:
    """List the cached builds, or clear them."""
    from ..codegen.toolchain import cache_entries, cache_folder, clear_cache

    entries = sorted(cache_entries(), key=lambda entry: entry.modified)
    if action == "clear":
        clear_cache()
    else:
        width = max((len(entry.name) for entry in entries), default=0)
        for entry in entries:
            built = time.strftime("%Y-%m-%d %H:%M", time.localtime(entry.modified))
            echo(f"{entry.name:{width}}  {entry.size / 1e6:5.1f} MB  {built}")
    total = f"{len(entries)} build{'s' * (len(entries) != 1)}, {sum(entry.size for entry in entries) / 1e6:.1f} MB"
    folder = click.format_filename(cache_folder())
    echo(f"removed {total}, from {folder}" if action == "clear" else f"{total}, in {folder}")
