"""What the server answers over plain HTTP and its websocket, to whom."""

import http.client
import re
import shutil
import time
from urllib.parse import urlsplit

import pytest
from pbdw_dashboard import addresses
from pbdw_dashboard.access import Access
from small_studies import pbdw

HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def ask(server, path, method="GET", body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request(method, path, body, headers)
    response = connection.getresponse()
    response.text = response.read().decode(errors="replace")
    connection.close()
    return response


def socket_status(server, ticket, **headers):
    protocol = {"Sec-WebSocket-Protocol": f"bokeh, {ticket}"}
    return ask(server, "/ws", **HANDSHAKE, **protocol, **headers).status


def ticket_in(page):
    return re.search(r'"token":"([^"]+)"', page.text)[1]


@pytest.fixture(scope="module")
def owner(server):
    return {"Cookie": ask(server, f"/?token={server.token}").getheader("Set-Cookie").split(";")[0]}


@pytest.fixture
def access(stocked):
    return Access(stocked.workspace.root)


def test_the_token_becomes_a_cookie_and_leaves_the_address(server, stocked, owner):
    response = ask(server, f"/?study={stocked.main}&token={server.token}")
    assert (response.status, response.getheader("Location")) == (302, f"./?study={stocked.main}")
    assert "HttpOnly" in response.getheader("Set-Cookie")
    page = ask(server, "/", **owner)
    assert "Kept secret" in page.text
    assert server.token not in page.text


@pytest.mark.parametrize(
    "path",
    [
        "/",
        "/?study={id}",
        "/?token=wrong",
        "/?token=",
        "/?study={id}&share=wrong",
        "/?study={id}&share=",
        "/export?study={id}&format=csv",
        "/autoload.js?bokeh-autoload-element=1",
        "/metadata",
        "/ws",
    ],
)
def test_without_a_token_nothing_is_shown(server, stocked, path):
    response = ask(server, path.format(id=stocked.other))
    assert response.status == 403
    assert "secret" not in response.text
    assert '"token"' not in response.text


@pytest.mark.parametrize(
    "path",
    [
        "/?study={other}",
        "/?study={main}&study={other}",
        "/?study=oth",
        "/?study={main}/../{other}",
        "/?view=launch",
        "/?view=queue",
        "/export?study={other}&format=nc",
        "/export?study={main}&study={other}&format=csv",
    ],
)
def test_a_link_opens_nothing_but_its_studies(server, stocked, access, path):
    key = access.share([stocked.main])
    response = ask(server, f"{path.format(**vars(stocked))}&share={key}")
    assert response.status == 403
    assert "secret" not in response.text


def test_a_link_lists_and_exports_its_own_study(server, stocked, access):
    key = access.share([stocked.main])
    listing = ask(server, f"/?view=studies&share={key}").text
    assert stocked.main in listing
    assert stocked.other not in listing
    table = ask(server, f"/export?study={stocked.main}&format=csv&share={key}")
    assert table.text.startswith("update,N,width")


def test_the_websocket_needs_a_ticket_and_a_visitor_who_still_has_access(
    server, stocked, access, owner
):
    owners = ticket_in(ask(server, "/", **owner))
    assert socket_status(server, owners, **owner) == 101
    assert socket_status(server, owners) == 403
    assert socket_status(server, "made.up", **owner) == 403
    readers = ticket_in(ask(server, f"/?share={access.share([stocked.other])}"))
    assert socket_status(server, readers) == 101
    for link in access.links([stocked.other]):
        access.revoke(link)
    assert socket_status(server, readers) == 403


def test_a_link_expires(server, stocked, access):
    lasting, brief = access.share([stocked.main], 3600), access.share([stocked.main], 0.01)
    time.sleep(0.02)
    assert [ask(server, f"/?share={key}").status for key in (lasting, brief)] == [200, 403]


def test_a_link_outlives_the_server_until_it_is_revoked(serving, stocked, tmp_path):
    workspace = tmp_path / "workspace"
    shutil.copytree(stocked.workspace.root / "store", workspace / "store")
    made = pbdw("link", "main", "--expires", "2h", "--workspace", workspace, cwd=tmp_path)
    assert "Others cannot reach" in made.stderr
    path = f"/?{urlsplit(made.stdout.strip()).query}"
    assert stocked.main in path
    with serving(workspace) as started_later:
        assert ask(started_later, path).status == 200
        pbdw("link", "main", "--revoke", "--workspace", workspace, cwd=tmp_path)
        assert ask(started_later, path).status == 403


def test_only_the_owner_uploads_and_only_into_the_data_folder(server, stocked, access, owner):
    def put(name, **headers):
        return ask(server, f"/upload/{name}", "PUT", b"1,2", **headers).status

    assert put("a.csv") == put(f"a.csv?share={access.share([stocked.main])}") == 403
    assert put("..%2Fa.csv", **owner) == put(".hidden", **owner) == 400
    assert not list(stocked.workspace.root.rglob("a.csv"))
    assert put("a.csv", **owner) == 201
    assert put("a.csv", **owner, **{"If-None-Match": "*"}) == 412
    assert [path.read_bytes() for path in stocked.workspace.data.iterdir()] == [b"1,2"]


def test_a_link_names_the_machine_when_the_server_listens_beyond_loopback():
    assert addresses.only_here(addresses.for_others("http://localhost:8750/", "127.0.0.1"))
    public = addresses.for_others("http://127.0.0.1:8750/", "0.0.0.0")
    assert "127.0.0.1" not in public
    assert public.endswith(":8750/")
