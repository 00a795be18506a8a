# SPDX-License-Identifier: GPL-3.0-or-later
"""Shows Companion the blocks of an installation that it does not search, such as a venv."""

from pathlib import Path

from gnuradio import gr
from gnuradio.grc.core.Config import Config

_IMPORT = "from gnuradio import cop_precoding"


def install_blocks() -> Path:
    """Copy the block files into the user's own block folder, and return that folder.

    Companion runs flowgraphs with the system's Python, so the copies also tell it where this
    installation is.
    """
    package = Path(__file__).resolve().parent
    pattern = "share/gnuradio/grc/blocks/cop_precoding_*.block.yml"
    found = (sorted(prefix.glob(pattern)) for prefix in package.parents)
    sources = next(filter(None, found), None)
    if sources is None:
        raise OSError(
            f"the block files are not installed above {package}: install the module again"
        )

    lines = (
        "import gnuradio, site",
        f"site.addsitedir({str(package.parent.parent)!r})",
        f"gnuradio.__path__.append({str(package.parent)!r})",
        _IMPORT,
    )
    imports = "imports: |-" + "".join(f"\n        {line}" for line in lines)
    folder = Path(Config(gr.version(), prefs=gr.prefs()).hier_block_lib_dir)
    folder.mkdir(parents=True, exist_ok=True)
    for source in sources:
        text = source.read_text("utf-8").replace(f"imports: {_IMPORT}", imports)
        (folder / source.name).write_text(text, "utf-8")
    return folder
