import base64
import gzip
import hashlib
import re
import shutil
import ssl
import subprocess
import traceback
from datetime import datetime, time
from pathlib import Path

import pytest

from covid_assets.addresses import shown
from covid_assets.errors import UserError
from covid_assets.pipeline.collect import collect
from covid_assets.pipeline.ingest import ingest
from covid_assets.store.download import download
from covid_assets.study import Study, load_study
from covid_assets.study_file import Downloads
from tests.studies import FIRST, SHARED
from tests.web import WebServer, reply

DATA = "date,region,deaths\n2021-02-20,North,4\n2021-02-21,North,2\n2021-02-21,South,1\n"
REVISED = DATA.replace("North,4", "North,6")
QUICK = {"retries": 2, "backoff_seconds": 0}


@pytest.fixture
def live(bench, web, monkeypatch):
    """A live study of one address, on a day that the test can set."""
    bench.today = FIRST
    monkeypatch.setattr(Study, "now", lambda _: datetime.combine(bench.today, time(12)))
    bench.configure(weeks={"first": FIRST}, downloads=QUICK, feeds=[{"path": web.serve("/deaths.csv", DATA)}])
    return bench


def snapshot_totals(stored):
    query = "SELECT as_of, sum(value) FROM observations WHERE as_of >= $day GROUP BY 1 ORDER BY 1"
    return stored.rows(query, day=FIRST)


def test_it_retries_with_growing_waits(web, tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr("covid_assets.store.download.time.sleep", waits.append)
    url = web.serve(
        "/a.csv",
        reply(status=503),
        reply(DATA[:20], content_length=len(DATA)),
        reply(status=429, retry_after=30),
        DATA,
    )
    download(url, tmp_path / "a", Downloads())
    assert (tmp_path / "a").read_text() == DATA
    assert waits == [2, 4, 30]


@pytest.mark.parametrize(
    ("answer", "message", "attempts"),
    [
        (reply(status=404), "answered 404", 1),
        (reply(DATA, status=500), "answered 500", 3),
        (reply(DATA, status=206), "answered 206", 1),
        (reply("\n<!DOCTYPE html><p>Maintenance"), "a web page", 3),
        (reply(""), "an empty file", 3),
        (reply(DATA[:38], content_length=len(DATA)), "cut off", 3),
        (reply(DATA[:37], content_length=None), "cut off", 3),
        (reply(DATA * 100), "max_megabytes", 1),
        (reply(DATA * 100, content_length=None), "max_megabytes", 1),
        (reply(gzip.compress(b"0" * 100_000), content_encoding="gzip"), "max_megabytes", 1),
        (reply(gzip.compress(DATA.encode())[:-9], content_encoding="gzip"), "cut off", 3),
        (reply(gzip.compress(DATA.encode())[:-9], content_length=None), "cut off", 3),
        (reply(status=429, retry_after=7200), "not to be tried again for 7,200 s", 1),
        (reply(status=302, location="/a.csv"), "redirects without end", 10),
        (reply(status=302, location="ftp://127.0.0.1/a.csv"), "not https", 1),
    ],
)
def test_what_is_not_the_whole_file_is_refused(web, tmp_path, answer, message, attempts):
    url = web.serve("/a.csv", answer)
    with pytest.raises(UserError, match=message) as caught:
        download(f"{url}?token=secret", tmp_path / "a", Downloads(max_megabytes=0.001, **QUICK))
    assert len(web.requests) == attempts
    assert url in str(caught.value) and "secret" not in str(caught.value)


def recording(seen, answer):
    def record(handler):
        seen.append(handler.headers)
        answer(handler)

    return record


def test_redirects_keep_cookies_and_credentials_for_their_own_host_alone(web, tmp_path, monkeypatch):
    monkeypatch.setenv("FEED_KEY", "s3cret-key")
    seen = []
    with WebServer() as other:
        body = reply(
            gzip.compress(b"a\n") + gzip.compress(b"b"), content_encoding="gzip", content_length=None
        )
        last = other.serve("/c.csv", recording(seen, body))
        same = web.serve("/b.csv", recording(seen, reply(status=302, location=last)))
        url = web.serve("/a.csv", reply(status=302, location=same, set_cookie="visit=1"))
        url = url.replace("://", "://ann:${FEED_KEY}@")
        download(url, tmp_path / "a", Downloads(retries=0), headers={"X-Key": "${FEED_KEY}"})
    assert (tmp_path / "a").read_text() == "a\nb"
    basic = "Basic " + base64.b64encode(b"ann:s3cret-key").decode()
    assert [(sent["authorization"], sent["x-key"]) for sent in seen] == [(basic, "s3cret-key"), (None, None)]
    assert seen[0]["cookie"] == "visit=1"


@pytest.mark.parametrize(
    ("given", "asked"), [("etag", "if-none-match"), ("last_modified", "if-modified-since")]
)
def test_an_unchanged_file_is_not_downloaded_again(live, web, given, asked):
    seen, mark = [], "Mon, 01 Mar 2021 06:00:00 GMT"
    answers = [reply(DATA, **{given: mark}), reply(status=304), reply(REVISED), reply(REVISED)]
    web.serve("/deaths.csv", *(recording(seen, answer) for answer in answers))
    for week in range(4):
        live.today = live.week(week)
        assert not (collection := collect(live.study, live.home)).problems
    assert [sent[asked] for sent in seen] == [None, mark, mark, None]
    assert [source.seen for source in collection.sources[1:]] == [str(FIRST), str(live.week(2))]


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("https://ann:hunter2@host.test:8443/a.csv?key=1#x", "https://host.test:8443/a.csv"),
        ("ftp://ann:hun/ter?2@host.test/a.csv", "ftp://host.test/a.csv"),
        (
            "https://host.test/v1/hunter2/deaths_2021-03-01.csv.gz",
            "https://host.test/.../deaths_2021-03-01.csv.gz",
        ),
        ("https://host.test/hooks/hunter2", "https://host.test/.../download"),
        ("https://host.test/on/2021-03-01", "https://host.test/.../download_2021-03-01"),
        ("https://host.test/9f86d081884c7d659a2feaa0c55ad015.csv", "https://host.test/.../file.csv"),
        ("https://host.test/COVID19BE20210301.csv?to=a@b", "https://host.test/COVID19BE20210301.csv"),
        ("counts/*.csv", "counts/*.csv"),
    ],
)
def test_an_address_is_shown_by_its_host_and_file(url, expected):
    assert shown(url) == expected


def test_no_secret_reaches_the_home_or_a_message(live, web, monkeypatch):
    def failure():
        with pytest.raises(UserError) as caught:
            live.ingest()
        return "".join(traceback.format_exception(caught.value))

    url = web.serve("/hunter-path/deaths.csv", "denied,hunter-env,hunter-path\n1,2,3\n", DATA)
    url = url.replace("://", "://ann:hunter-password@") + "?key=hunter-query"
    live.configure(feeds=[{"path": url.replace("http:", "ftp:")}])
    messages = [failure()]
    live.configure(feeds=[{"path": url, "headers": {"Authorization": "Bearer ${FEED_KEY}"}}])
    messages.append(failure())
    monkeypatch.setenv("FEED_KEY", "hunter-env")
    messages.append(failure())
    assert "FEED_KEY is not set" in messages[1] and "denied" in messages[2]
    live.make()
    assert live.query("SELECT DISTINCT split_part(file, ' ', 1) FROM feed_files") == [
        (f"{web.url}/.../deaths.csv",)
    ]
    texts = [path.read_bytes().decode("latin-1") for path in live.home_path.rglob("*") if path.is_file()]
    assert not [text for text in (*messages, *texts) if "hunter" in text]


def test_a_silent_server_times_out(web, tmp_path):
    url = web.serve("/a.csv", lambda _: web.closing.wait())
    with pytest.raises(UserError, match=r"silent for 0\.2 s"):
        download(url, tmp_path / "a", Downloads(timeout_seconds=0.2, retries=0))


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_https_needs_a_trusted_certificate(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with WebServer(tls) as web:
        url = web.serve("/a.csv", DATA)
        with pytest.raises(UserError, match="certificate"):
            download(url, tmp_path / "a", Downloads(retries=0))
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        download(url, tmp_path / "a", Downloads(retries=0))
    assert (tmp_path / "a").read_text() == DATA


def test_new_content_is_a_snapshot_of_the_day_and_unchanged_content_is_none(live, web):
    live.ingest()
    live.today = live.week(1)
    assert snapshot_totals(live.ingest()) == [(FIRST, 7)]
    live.today = live.week(2)
    web.serve("/deaths.csv", REVISED)
    stored = live.ingest()
    assert snapshot_totals(stored) == [(FIRST, 7), (live.week(2), 9)]
    # Before the first download, its rows count as those of an unrevised feed.
    assert stored.rows("SELECT sum(value) FROM observed_as_of('2021-02-20')") == [(4,)]


def test_a_backtest_can_ask_for_an_overwritten_file_to_be_dated(live):
    live.configure(feeds=[{"path": "deaths.csv", "snapshot": True}], weeks={"first": FIRST, "last": FIRST})
    live.write("deaths.csv", DATA)
    live.ingest()
    live.today = live.week(1)
    live.write("deaths.csv", REVISED)
    assert snapshot_totals(live.ingest()) == [(FIRST, 7), (live.week(1), 9)]


@pytest.mark.parametrize(
    "page", ["<html>Sorry</html>", '{"error": "quota exceeded"}\n', "Service unavailable\n"]
)
def test_an_error_page_never_becomes_data(live, web, page):
    web.serve("/deaths.csv", page)
    with pytest.raises(UserError):
        live.ingest()
    web.serve("/deaths.csv", DATA)
    live.ingest()
    live.today = live.week(1)
    web.serve("/deaths.csv", page)
    collection = collect(live.study, live.home)
    assert "still using the download of 2021-03-01" in collection.problems[0]
    assert snapshot_totals(ingest(live.study, live.home, collection)) == [(FIRST, 7)]


def test_a_checksum_is_enforced_and_saves_the_next_download(bench, web):
    url = web.serve("/deaths.csv", REVISED, DATA)
    bench.configure(
        feeds=[{"path": url, "sha256": hashlib.sha256(DATA.encode()).hexdigest(), "as_of": FIRST}]
    )
    with pytest.raises(UserError, match="but the study expects"):
        bench.ingest()
    bench.ingest()
    assert snapshot_totals(bench.ingest()) == [(FIRST, 7)]
    assert len(web.requests) == 2


@pytest.mark.skipif(not SHARED.is_dir(), reason="the real data are not beside the checkout")
def test_the_example_yields_the_same_snapshots_as_the_files(bench, web, tmp_path):
    text = (Path(__file__).parents[2] / "examples" / "santa-catarina.toml").read_text()
    for line in (SHARED / "sc-boavista" / "urls.csv").read_text().splitlines()[1:]:
        name, url, _ = line.split(",")
        path = re.sub("https://[^/]+", "", url)
        text = text.replace(url, web.serve(path, (SHARED / "sc-boavista" / name).read_bytes()))
    bench.path.write_text(text)
    assert all(file.path.startswith(web.url) for file in (bench.study.regions, *bench.study.feeds))
    downloaded = bench.ingest()
    bench.home_path = tmp_path / "local"
    local = ingest(load_study(SHARED / "sc-boavista" / "study.toml"), bench.home)
    for query in ("FROM observation_changes", "SELECT as_of, mean_days FROM onset_to_death_summaries"):
        assert downloaded.rows(f"{query} ORDER BY ALL") == local.rows(f"{query} ORDER BY ALL")
    assert downloaded.rows("SELECT count(DISTINCT region), min(as_of)::TEXT FROM mobility")[0][0] == 7
