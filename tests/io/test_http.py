"""Files on web servers, with and without ranges."""

import gc
import gzip
import pickle
import re
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from xcherry.io import open_cohort
from xcherry.storage.urls import locate

pytest.importorskip("aiohttp")
pytestmark = pytest.mark.usefixtures("no_reports")
TEXT = b"chrom\tpos\tA\tB\n" + b"".join(b"1\t%d\t0.5\t0.25\n" % i for i in range(1, 301))


@pytest.fixture(params=["ranges", "ignores ranges", "refuses ranges", "no length"])
def server(request):
    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            body = gzip.compress(TEXT, mtime=0) if self.path.endswith(".gz") else TEXT
            part = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
            partial = part and request.param == "ranges"
            body = body[int(part[1]) : int(part[2]) + 1] if partial else body
            self.send_response(206 if partial else 200)
            if request.param != "no length":
                self.send_header("Content-Length", str(len(body)))
            if request.param == "refuses ranges":
                self.send_header("Accept-Ranges", "none")
            self.end_headers()
            return body

        def do_GET(self):
            self.wfile.write(self.do_HEAD())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", request.param
        running.shutdown()


@pytest.mark.parametrize("name", ["values.tsv", "values.tsv.gz"])
def test_a_file_is_read_whatever_the_server_offers(server, tmp_path, monkeypatch, name):
    monkeypatch.setattr("xcherry.storage.urls._READ_AHEAD", 512)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    url = locate(f"{server[0]}/{name}")
    assert open_cohort(url).value.values.tolist() == [[0.5, 0.25]] * 300
    assert len(list(tmp_path.iterdir())) == (server[1] != "ranges")
    assert str(tmp_path).encode() not in pickle.dumps(url)
    del url
    gc.collect()
    assert not list(tmp_path.iterdir())
