"""Writes the reference pages from the code: `make docs`, or `python docs/reference/generator [FOLDER]`."""

import sys
from pathlib import Path

from command_page import command_page
from key_page import key_page
from settings_page import settings_page

NOTICE = "<!-- `make docs` writes this page from the code. Do not edit it. -->"
PAGES = {"commands.md": command_page, "settings.md": settings_page, "file-keys.md": key_page}

folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1]
for name, page in PAGES.items():
    (folder / name).write_text("\n\n".join([NOTICE, *filter(None, page())]) + "\n", encoding="utf-8")
