import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote_plus

import pytest
import shapely

import geotoll as gt

BOX = (121.0, 14.5, 121.1, 14.6)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.asked.append(unquote_plus(self.path + body))
        replies = self.server.replies
        status, content, pause = replies.pop(0) if len(replies) > 1 else replies[0]
        self.send_response(status)
        self.send_header("Retry-After", "0")
        self.end_headers()
        try:
            for _ in range(100 if pause else 0):
                self.wfile.write(b" ")
                time.sleep(pause)
            self.wfile.write(content)
        except OSError:
            pass

    def do_POST(self):
        self.do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Overpass and Nominatim on loopback. It gives its replies in turn, and repeats the last."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    mock = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    mock.asked, url = [], f"http://127.0.0.1:{mock.server_port}"
    mock.settings = lambda **more: gt.Download(overpass=url, nominatim=url, cache=tmp_path, **more)
    threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
    yield mock
    mock.shutdown()
    mock.server_close()


@pytest.fixture
def makati(shared):
    return shared / "data/osm/makati-overpass.json"


def test_a_download_equals_the_saved_reply_and_is_cached(server, makati):
    server.replies = [(429, b"", 0), (200, makati.read_bytes(), 0)]
    for _ in range(2):
        network = gt.read_network(bbox=BOX, download=server.settings())
        assert network.links.equals(gt.read_network(makati).links)
    assert len(server.asked) == 2
    assert "(14.5,121.0,14.6,121.1)" in server.asked[0]


def test_a_place_is_looked_up_and_then_downloaded(server, makati):
    outline = shapely.geometry.mapping(shapely.box(*BOX))
    found = [{"geojson": {"type": "Point", "coordinates": [121, 14]}}, {"geojson": outline}]
    server.replies = [(200, json.dumps(found).encode(), 0), (200, makati.read_bytes(), 0)]
    assert len(gt.read_network(place="Μακάτι", download=server.settings())) > 5000
    assert "q=Μακάτι" in server.asked[0]
    assert "14.600000 121.100000" in server.asked[1]


@pytest.mark.parametrize(
    ("reply", "message", "requests"),
    [
        ((200, b'{"elements": [{"type": "no', 0), "cut short", 1),
        ((200, b'{"remark": "runtime error: timed out", "elements": []}', 0), "timed out", 1),
        ((503, b"", 0), "503", 3),
        ((404, b"", 0), "Check its address", 1),
        ((200, b"{}", 0.05), "raise deadline", 1),
    ],
)
def test_a_bad_reply_is_refused_and_not_kept(server, tmp_path, reply, message, requests):
    server.replies = [reply]
    with pytest.raises(gt.InputError, match=message):
        gt.read_network(polygon=shapely.box(*BOX), download=server.settings(retries=2, deadline=1))
    assert len(server.asked) == requests
    assert not list(tmp_path.iterdir())
