"""What a download makes of a server's replies, by RFC 9110, and what it says of its address."""

import traceback

import pytest

from placement import StudyError
from placement.progress import listening
from tests.helpers import run, study

TABLE = b"x,y\n1,2\n"
SECRET = "s3cr3t"


@pytest.fixture
def waits(server, monkeypatch):
    """The seconds of each pause, which is not made."""
    server.files["/file"] = TABLE
    seconds = []
    monkeypatch.setattr("placement.layers.transfer.time.sleep", seconds.append)
    return seconds


def fetched(server, tmp_path, *replies, name="homes.csv"):
    server.faults["/file"] = list(replies)
    study({"thing": {"path": tmp_path / name, "source": f"{server.url}/file"}}, cache=True).fetch()
    return (tmp_path / name).read_bytes()


@pytest.mark.parametrize("status", [202, 429, 503])
def test_it_waits_as_long_as_the_server_asks(server, waits, tmp_path, status):
    assert fetched(server, tmp_path, (status, {"Retry-After": "17"}, b"queued")) == TABLE
    assert waits == [17]


def test_a_wait_may_be_a_date_or_nonsense(server, waits, tmp_path):
    replies = [(429, {"Retry-After": text}, b"") for text in ("Sun, 06 Nov 1994 08:49:37 GMT", "soon")]
    assert fetched(server, tmp_path, *replies) == TABLE and waits == [0, 0]
    with pytest.raises(StudyError, match="asks to wait"):
        server.faults["/other"] = [(503, {"Retry-After": "Fri, 31 Dec 9999 23:59:59 GMT"}, b"")]
        study({"thing": {"path": tmp_path / "other", "source": f"{server.url}/other"}}).fetch()


def test_a_long_wait_is_left_to_the_user(server, waits, tmp_path):
    with pytest.raises(StudyError, match="429 Too Many Requests, and asks to wait 60 minutes"):
        fetched(server, tmp_path, (429, {"Retry-After": "3600"}, b""))
    assert server.asked == ["/file"] and waits == []


@pytest.mark.parametrize(
    ("status", "headers", "message"),
    [
        (202, {}, r"4 tries failed \(the server answers 202 Accepted\)"),
        (502, {}, r"4 tries failed \(the server answers 502 Bad Gateway\)"),
        (403, {}, "answers 403 Forbidden"),
        (300, {}, "answers 300 Multiple Choices"),
        (206, {"Content-Range": "bytes 0-5/*"}, "only a part"),
    ],
)
def test_the_status_is_named_and_its_body_is_not_kept(server, waits, tmp_path, status, headers, message):
    with pytest.raises(StudyError, match=message):
        fetched(server, tmp_path, *[(status, headers, b"notice")] * 4)
    assert not (tmp_path / "homes.csv").exists()
    assert fetched(server, tmp_path) == TABLE


@pytest.mark.parametrize(
    ("body", "name"),
    [
        (b"\xef\xbb\xbf<!DOCTYPE html><p>Log in", "homes.csv"),
        (b"\n" * 99 + b"<!-- a\nproxy -->\n<HTML>", "homes.csv"),
        (b'<?xml version="1.0"?>\n<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.0 Strict//EN">', "zones.kml"),
        (b"<head><title>Moved</title></head>", "zones.geojson"),
        (b'{"error": "quota"}', "wind.tif"),
    ],
    ids=["mark", "comment", "xhtml", "fragment", "json"],
)
def test_a_page_or_a_notice_is_not_the_file(server, tmp_path, body, name):
    with pytest.raises(StudyError, match="not that kind of file"):
        fetched(server, tmp_path, (200, {}, body), name=name)


@pytest.mark.parametrize("body", [TABLE, b'<?xml version="1.0"?><kml><description><![CDATA[<html>]]>'])
def test_data_is_kept_whatever_the_server_calls_it(server, tmp_path, body):
    assert fetched(server, tmp_path, (200, {"Content-Type": "text/html"}, body)) == body


def test_every_request_names_the_program(server, waits, tmp_path):
    own = study({"thing": {"path": tmp_path / "a.csv", "source": f"{server.url}/file"}})
    own.fetch(dry_run=True)
    own.fetch()
    assert server.agents == {"wind-placement"}


@pytest.mark.parametrize(
    ("source", "faults"),
    [
        ("{url}/{secret}/a?key={secret}", []),
        ("{url}/{secret}/a?key={secret}", ["cut", *["busy"] * 3]),
        ("{url}/{secret}/a?key={secret}", [(302, {"Location": f"http://[{SECRET}"}, b"")]),
        ("http://me:{secret}@{host}/missing", []),
        ("http://me:{secret}@/a", []),
        ("ftp://me:{secret}@{host}/a", []),
        ("gwa:DK/wind-speed/100", []),
    ],
    ids=["fetched", "broken", "redirect", "password", "no host", "no source", "mirror"],
)
def test_a_secret_in_an_address_is_never_shown_or_written(server, tmp_path, own_cache, monkeypatch, source, faults):
    address = f"/{SECRET}/a?key={SECRET}"
    server.files[address] = TABLE * 50_000
    server.faults[address] = faults
    monkeypatch.setenv("PLACEMENT_GWA_URL", f"{server.url}/{SECRET}")
    source = source.format(url=server.url, host=server.url.removeprefix("http://"), secret=SECRET)
    shown = []
    try:
        with listening(lambda label, *_: shown.append(label)):
            shown += study({"thing": {"path": tmp_path / "a.csv", "source": source}}, cache=True).fetch().values()
    except StudyError as error:
        shown += traceback.format_exception(error)
    files = [path for folder in (tmp_path, own_cache) for path in folder.rglob("*") if path.is_file()]
    assert shown and SECRET not in str([shown, files, [path.read_bytes() for path in files]])


def test_the_command_keeps_a_token_from_the_environment(server, demo_study, tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", SECRET)
    layer = f'{{path: more.csv, source: "{server.url}/file?key=${{TOKEN}}"}}'
    (path := tmp_path / "study.yaml").write_text(f"extends: {demo_study}\nlayers: {{more: {layer}}}\n", "utf-8")
    done = run("fetch", path)
    assert server.asked == [f"/file?key={SECRET}"]
    assert "more.csv cannot be fetched: the server answers 404 Not Found" in " ".join(done.stderr.split())
    assert SECRET not in done.output
