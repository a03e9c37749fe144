"""S3's throttling, silences and refusals, from a front on loopback that stands before moto."""

import http.client
import signal
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import zarr
from runtime.faults import until
from runtime.processes import LOOPBACK, dead_port, processes_in

from pbdw_dist.store import outages, s3
from pbdw_dist.store.files import StoreError
from pbdw_dist.store.opening import open_files

STORE = "s3://results/outages"


class Front(BaseHTTPRequestHandler):
    """Each request takes the next of the server's `faults`, or else is passed on."""

    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests += 1
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "silence":
            self.server.over.wait()
        elif isinstance(fault, tuple):
            text = f'<?xml version="1.0"?>\n<Error><Code>{fault[1]}</Code></Error>'.encode()
            self.send(fault[0], [("Content-Length", len(text))], text)
        elif fault != "hang up":
            moto = http.client.HTTPConnection(self.server.moto)
            moto.request(self.command, self.path, body, dict(self.headers))
            with moto.getresponse() as real:
                data = real.read()
                self.send(real.status, real.getheaders(), data[:-1] if fault == "cut" else data)
            moto.close()

    do_GET = do_PUT = do_POST = do_HEAD = do_DELETE = answer

    def send(self, status, headers, body):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture(scope="module")
def moto(tmp_path_factory):
    with processes_in(tmp_path_factory.mktemp("s3")) as processes:
        yield processes.s3()


@pytest.fixture
def front(moto, monkeypatch):
    with ThreadingHTTPServer((LOOPBACK, 0), Front) as server:
        server.moto = moto["AWS_ENDPOINT_URL"].removeprefix("http://")
        server.faults, server.requests, server.over = [], 0, threading.Event()
        here = {"AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{server.server_port}"}
        for name, value in (moto | here).items():
            monkeypatch.setenv(name, value)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.over.set()
        server.shutdown()


@pytest.mark.parametrize(
    "fault", [(503, "SlowDown"), (429, ""), (400, "RequestTimeout"), "hang up", "silence"], ids=str
)
def test_every_request_outlasts_a_passing_fault(fault, front, monkeypatch):
    monkeypatch.setattr(s3, "SILENCE_SECONDS", 0.1 if fault == "silence" else 45)
    files = open_files(STORE)

    def despite_it(request, *arguments):
        front.faults = [fault] * 2
        answer = request(*arguments)
        assert not front.faults
        return answer

    despite_it(files.write, "a/b/c", b"123")
    assert despite_it(files.read, "a/b/c") == b"123"
    assert (despite_it(files.folders, "a"), despite_it(files.size, "a")) == (["b"], 3)
    despite_it(files.delete, "a")
    assert files.read("a/b/c") is None


def test_an_answer_that_is_cut_short_is_never_taken_for_the_whole(front):
    (files := open_files(STORE)).write("cut", b"12345")
    front.faults = ["cut"] * 3
    assert files.read("cut") == b"12345"


@pytest.mark.full
def test_a_listing_that_breaks_between_pages_counts_each_object_once(front):
    files = open_files(STORE)
    for number in range(2100):
        files.write(f"many/{number}", b"x")
    front.faults = [None, None, (503, "SlowDown"), (503, "SlowDown")]
    assert (files.size("many"), front.faults) == (2100, [])
    files.delete("many")
    assert files.size("many") == 0


@pytest.mark.full
@pytest.mark.parametrize("fault", [(503, "SlowDown"), "silence"], ids=str)
def test_a_minute_of_it_is_ridden_out_with_one_notice(fault, front, caplog):
    front.faults = [fault] * 10_000
    threading.Timer(61, front.faults.clear).start()
    (files := open_files(STORE)).write("minute", b"1")
    assert files.read("minute") == b"1"
    assert caplog.text.count(f"Waiting for {STORE}") == 1


@pytest.mark.parametrize(
    ("fault", "fix"),
    [
        ((400, "ExpiredToken"), "Renew"),
        ((404, "NoSuchBucket"), "bucket exists"),
        ((403, "AccessDenied"), "rights"),
        ((403, "SignatureDoesNotMatch"), "AWS_SECRET_ACCESS_KEY"),
        ((400, "SomethingNew"), "AWS_ENDPOINT_URL"),
    ],
    ids=str,
)
def test_a_lasting_refusal_is_named_at_once(fault, fix, front):
    front.faults = [fault]
    with pytest.raises(StoreError, match=f"S3 answered {fault[1]}.*{fix}"):
        open_files(STORE).read("key")
    assert front.requests == 1


def test_a_fault_that_does_not_pass_is_announced_then_named_and_waited_for_once(
    front, monkeypatch, caplog
):
    monkeypatch.setattr(outages, "PATIENCE_SECONDS", 0.7)
    monkeypatch.setattr(outages, "NOTICE_SECONDS", 0)
    files, front.faults = open_files(STORE), [(503, "SlowDown")] * 1000
    with pytest.raises(StoreError, match=r"SlowDown.*fewer workers"):
        files.write("key", b"")
    assert caplog.text.count(f"Waiting for {STORE}") == 1
    before = front.requests
    with pytest.raises(StoreError, match="SlowDown"):
        files.delete("runs")
    assert front.requests - before == 2 < before
    with dead_port() as port:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{LOOPBACK}:{port}")
        with pytest.raises(StoreError, match=r"no answer \(Connection refused\)"):
            open_files(STORE).read("key")


def test_zarr_is_patient_too_and_has_the_same_errors(front):
    (files := open_files(STORE)).write("g/zarr.json", b'{"zarr_format": 3, "node_type": "group"}')
    front.faults = [(503, "SlowDown")] * 3
    group = zarr.open_group(files.zarr_store("g"), mode="r", zarr_format=3, use_consolidated=False)
    for look in (lambda: group["array"], lambda: list(group.keys())):
        front.faults = [(400, "ExpiredToken")]
        with pytest.raises(StoreError, match=r"ExpiredToken.*Renew"):
            look()


def test_ctrl_c_ends_a_command_that_waits_for_s3(front, tmp_path):
    front.faults = ["silence"]
    with processes_in(tmp_path) as processes:
        status = processes.pbdw("status", "--store", STORE)
        until(lambda: front.requests)
        status.signal_group(signal.SIGINT)
        status.ends(130)
    assert front.requests == 1
