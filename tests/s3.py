"""A real S3 server (moto) on the loopback interface, which can be told to refuse requests."""

import threading
import uuid
from contextlib import contextmanager

import pytest

KEY, SECRET = "dummy-access-key", "dummy-secret-key"
CODES = {403: "AccessDenied", 503: "ServiceUnavailable"}


class Server:
    def __init__(self):
        from moto.server import create_backend_app
        from werkzeug.serving import WSGIRequestHandler, make_server

        class Quiet(WSGIRequestHandler):
            def log(self, *_):
                pass

        self.app, self.refusal, self.refused = create_backend_app("s3"), None, 0
        self.http = make_server("127.0.0.1", 0, self, threaded=True, request_handler=Quiet)
        self.endpoint = f"http://127.0.0.1:{self.http.port}"
        self.options = {
            "key": KEY,
            "secret": SECRET,
            "endpoint_url": self.endpoint,
            "client_kwargs": {"region_name": "eu-west-1"},
            "config_kwargs": {"retries": {"total_max_attempts": 1}},
        }

    def __call__(self, request, respond):
        line = "{REQUEST_METHOD} {PATH_INFO}?{QUERY_STRING}".format_map(request)
        if not (self.refusal and self.refusal[1](line)):
            return self.app(request, respond)
        self.refused += 1
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        status = self.refusal[0]
        respond(f"{status} Refused", [("Content-Type", "application/xml")])
        # Some servers repeat the credentials that they were sent.
        error = f"<Code>{CODES[status]}</Code><Message>not for {KEY}</Message>"
        return [] if line.startswith("HEAD") else [f"<Error>{error}</Error>".encode()]

    @contextmanager
    def refusing(self, status, chosen):
        """Answer with `status` where `chosen` holds of a line such as "GET /bucket/name?"."""
        self.refusal, self.refused = (status, chosen), 0
        try:
            yield
        finally:
            self.refusal = None


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    s3fs = pytest.importorskip("s3fs")
    pytest.importorskip("moto")
    with pytest.MonkeyPatch.context() as patch:
        server = Server()
        nothing = str(tmp_path_factory.mktemp("aws") / "none")
        # Even a call that loses its options must reach no other host, and no real credentials.
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ENDPOINT_URL", server.endpoint)
        patch.setenv("AWS_CONFIG_FILE", nothing)
        patch.setenv("AWS_SHARED_CREDENTIALS_FILE", nothing)
        for name in ("PROFILE", "ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "ENDPOINT_URL_S3"):
            patch.delenv(f"AWS_{name}", raising=False)
        threading.Thread(target=server.http.serve_forever, daemon=True).start()
        server.fs = s3fs.S3FileSystem(**server.options, use_listings_cache=False)
        yield server
        server.http.shutdown()
        server.http.server_close()


@pytest.fixture
def bucket(s3, tmp_path, monkeypatch):
    """The URL of a new bucket. The working folder is `tmp_path`."""
    monkeypatch.chdir(tmp_path)
    url = f"s3://{uuid.uuid4().hex}"
    s3.fs.mkdir(url)
    return url
