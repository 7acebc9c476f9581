"""map.html: a folium map in one file, which needs no network."""

import json
import re
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import folium
from branca.element import Element, MacroElement

from geotoll.errors import require
from geotoll.writers.map_data import map_data
from geotoll.writers.results import ResultTables

_ASSETS = files("geotoll.writers") / "assets"
_SCRIPTS = ("format.js", "link_layer.js", "views.js", "map.js")


class _Verbatim(Element):
    """Text that folium must not read as a template."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self._text = text

    def render(self, **kwargs: Any) -> str:
        return self._text


class _TollLayers(MacroElement):
    """Leaflet itself, the data, and the script that draws it."""

    def __init__(self, data: dict[str, Any]) -> None:
        super().__init__()
        self._data = data

    def render(self, **kwargs: Any) -> None:
        page, leaflet = self.get_root(), files("js_lib_leaflet") / "static" / "js_lib_leaflet"
        library = re.sub(
            r"//# sourceMappingURL=.*", "", (leaflet / "leaflet.js").read_text("utf-8")
        )
        styles = (leaflet / "leaflet.css").read_text("utf-8") + (_ASSETS / "map.css").read_text(
            "utf-8"
        )
        head = (
            f"<title>{escape(self._data['title'])}</title>\n<link rel='icon' href='data:,'>\n"
            f"<style>{styles}</style>\n<script>{library}</script>"
        )
        page.header.add_child(_Verbatim(head), name="geotoll")
        code = "\n".join((_ASSETS / name).read_text("utf-8") for name in _SCRIPTS)
        data = json.dumps(self._data, ensure_ascii=False, separators=(",", ":"), allow_nan=False)
        data = data.replace("<", "\\u003c")  # so that no name can end the script
        call = f"tollMap({self._parent.get_name()}, {data})"
        script = f"window.geotoll = (() => {{\n{code}\nreturn {call};\n}})();"
        page.script.add_child(_Verbatim(script), name=self.get_name())


def build_map(results: ResultTables) -> folium.Map:
    """Return the map of some results."""
    require(
        results.network.crs is not None,
        "a map needs coordinates. Give the network nodes and a crs.",
    )
    web_map = folium.Map(
        tiles=None, max_zoom=19, zoom_control=False, zoom_snap=0.25, font_size="14px"
    )
    web_map.default_js, web_map.default_css, web_map.glyphicons_css = [], [], ""
    web_map.add_child(_TollLayers(map_data(results)))
    return web_map


def write_map(results: ResultTables, path: Path) -> None:
    """Write the map."""
    path.write_text(build_map(results).get_root().render(), encoding="utf-8")
