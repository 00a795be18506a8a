# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes to canvas.json where Companion draws the blocks and wires of each flowgraph named.

It needs a display, and a HOME without settings for Companion.
"""

import itertools
import json
import sys
from pathlib import Path

import cairo
import gi
from gnuradio import gr


def box(element, x, y):
    """Left, top, right and bottom. The corner (x, y) is on the canvas."""
    return [x, y, x + element._area[2], y + element._area[3]]


def boxes(block):
    x, y = block.coordinate
    ports = [
        box(port, x + port.coordinate[0], y + port.coordinate[1]) for port in block.active_ports()
    ]
    return [box(block, x, y), *ports]


def points(wire):
    """Points along a wire, at most two pixels apart."""
    context = cairo.Context(cairo.RecordingSurface(cairo.CONTENT_ALPHA, None))
    wire._make_path(context)
    x, y = wire.coordinate
    corners = [complex(x + dx, y + dy) for _, (dx, dy) in context.copy_path_flat()]
    for start, end in itertools.pairwise(corners):
        steps = int(abs(end - start) / 2) + 1
        for step in range(1, steps + 1):
            point = start + (end - start) * step / steps
            yield point.real, point.imag


def geometry(graph):
    graph.update()
    return {
        "errors": graph.get_error_messages()
        + [f"{block.name} is missing" for block in graph.blocks if block.is_dummy_block],
        "blocks": {block.name: boxes(block) for block in graph.blocks},
        "wires": {
            f"{wire.source_block.name} -> {wire.sink_block.name}:{wire.sink_port.key}": list(
                points(wire)
            )
            for wire in graph.connections
        },
    }


def main(paths):
    gi.require_version("Gtk", "3.0")
    gi.require_version("PangoCairo", "1.0")
    from gi.repository import GLib
    from gnuradio.grc.gui.Platform import Platform

    # The size of a block depends on the View menu's defaults, so this starts all of Companion.
    platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
    platform.build_library()
    from gnuradio.grc.gui.Application import Application  # Fails if imported before Platform.

    companion = Application(paths, platform)

    def report():
        try:
            pages = companion.main_window.get_pages()
            drawn = {page.file_path: geometry(page.flow_graph) for page in pages}
            Path("canvas.json").write_text(json.dumps(drawn))
        finally:
            companion.quit()

    GLib.idle_add(report)
    companion.run()


if __name__ == "__main__":
    main(sys.argv[1:])
