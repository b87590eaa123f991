"""Write a file whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from ttepe_lib.core.errors import InputError


def write_whole(content: str | bytes, target: Path) -> Path:
    """Write beside the target and then rename, so that it is either whole or as it was."""
    draft = target.with_name(f".ttepe-{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            # A file name that is not valid Unicode must not lose the page.
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Name another place.") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()
    return target


def is_free(target: Path) -> bool:
    """Whether nothing has this name, or only an empty file."""
    if not os.path.lexists(target):
        return True
    return target.is_file() and not target.is_symlink() and not target.stat().st_size


def only_adds(text: str, target: Path) -> bool:
    """Whether ``text`` has every line that ``target`` has, so that replacing it loses nothing."""
    if not target.is_file():
        return is_free(target)
    return set(target.read_bytes().splitlines()) <= set(text.encode().splitlines())


def write_new(content: str | bytes, target: Path) -> bool:
    """Write ``target`` whole, and make its folder, unless that would replace anything."""
    if not is_free(target):
        return False
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write to {target.parent}: {error.strerror}. Name a folder that you can write "
            "to, or one that does not exist yet."
        ) from error
    write_whole(content, target)
    return True
