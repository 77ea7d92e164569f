from dataclasses import replace

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311

from controller.commissioning.doctor.broker import check_broker
from controller.files.site_address import load_address
from controller.files.site_file import load_config
from drivers.addresses import Broker
from drivers.transports.access import Login, login_for
from drivers.transports.embedded_broker import embedded_broker, is_listening
from drivers.transports.mqtt import MqttConnection
from planning.errors import InputError
from tests.support.credentials import SAME_USER, issue, make_authority, openssl, problem_with, write_passwords
from tests.support.ports import free_port
from tests.support.processes import Mosquitto, wait_for, wattrover, write_site

SECRET = 'hunter2 é"\\'


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    make_authority(folder)
    make_authority(folder, "other")
    issue(folder, "good")
    issue(folder, "expired", days=-1)
    issue(folder, "misnamed", host="DNS:elsewhere.invalid")
    issue(folder, "stranger", authority="other")
    openssl(folder, "pkey -in good.key -aes128 -passout pass:phrase -out locked.key")
    write_passwords(folder / "passwords", {"Ann": SECRET})
    (folder / "password").write_bytes(f"\ufeff{SECRET}\r\n".encode())
    return folder


@pytest.fixture
def serve(processes, keys):
    """Starts Mosquitto with TLS and passwords, and gives settings that it accepts."""

    def start(certificate="good", more=""):
        files = f"cafile {keys}/ca.crt\ncertfile {keys}/{certificate}.crt\nkeyfile {keys}/{certificate}.key"
        port = (
            Mosquitto(processes, f"{files}\npassword_file {keys}/passwords\n{SAME_USER}\n{more}").start().port
        )
        return Broker(
            f"mqtts://127.0.0.1:{port}",
            username="Ann",
            password_file=f"{keys}/password",
            ca_file=f"{keys}/ca.crt",
        )

    return start


def test_a_password_comes_from_a_file_or_the_environment(serve, monkeypatch):
    broker = serve()
    assert problem_with(broker) is None
    assert "It wants a login" in problem_with(replace(broker, username=None, password_file=None))
    monkeypatch.setenv("WATTROVER_PASSWORD", SECRET)
    assert problem_with(replace(broker, password_file=None)) is None
    assert "hunter2" not in repr((broker, login_for(broker)))
    monkeypatch.setenv("WATTROVER_PASSWORD", "wrong")
    assert "Not authorized. Check the username and password" in problem_with(broker)


@pytest.mark.parametrize(
    ("certificate", "cause"),
    [("expired", "has expired"), ("misnamed", "is for another host name"), ("stranger", "is not trusted")],
)
def test_a_bad_certificate_is_refused_with_its_cause(serve, certificate, cause):
    assert f"has a certificate that {cause}" in problem_with(serve(certificate))


def test_without_a_ca_file_a_private_authority_is_not_trusted(serve):
    assert "is not trusted" in problem_with(replace(serve(), ca_file=None))


def test_a_client_certificate_is_a_login_at_the_site_s_broker_only(serve, keys, monkeypatch):
    broker = replace(
        serve(more="require_certificate true\nuse_identity_as_username true"), password_file=None
    )

    def holding(certificate, key=None):
        return replace(
            broker, cert_file=f"{keys}/{certificate}.crt", key_file=f"{keys}/{key or certificate}.key"
        )

    assert problem_with(holding("good")) is None
    for refused in (broker, holding("expired"), holding("stranger")):
        assert "client certificate" in problem_with(refused)
    assert "go only to the site's own" in problem_with(replace(holding("good"), home=("127.0.0.2", 1, True)))
    for key, cause in (
        ("stranger", "another certificate"),
        ("locked", "passphrase"),
        ("none", "No such file"),
    ):
        with pytest.raises(InputError, match=cause):
            MqttConnection(holding("good", key))
    monkeypatch.setenv("WATTROVER_KEY_PASSWORD", "phrase")
    assert problem_with(holding("good", "locked")) is None


def test_the_wrong_scheme_is_named(serve, mosquitto):
    assert "wants mqtts://" in problem_with(Broker(serve().url.replace("mqtts", "mqtt")))
    assert "its TLS port" in problem_with(Broker(mosquitto.url.replace("mqtt", "mqtts")))


def test_the_site_s_password_goes_with_no_other_broker_or_name(serve, monkeypatch):
    """The second broker would accept it."""
    broker = serve()
    assert login_for(replace(broker, url=f"{broker.url}/")) == Login("Ann", SECRET)
    assert "go only to the site's own" in problem_with(replace(broker, url=serve().url))
    assert login_for(replace(broker, url=broker.url.replace("mqtts", "mqtt"))) is None
    monkeypatch.setenv("WATTROVER_USERNAME", "Bob")
    assert login_for(broker) == Login("Bob", None)


def test_a_password_leaves_the_machine_unencrypted_only_where_the_site_allows(monkeypatch):
    """No connection is started."""
    monkeypatch.setenv("WATTROVER_USERNAME", "Ann")
    monkeypatch.setenv("WATTROVER_PASSWORD", SECRET)
    allowed = Broker("mqtt://one.invalid", allow_cleartext=True)
    MqttConnection(allowed)
    for broker in (Broker("mqtt://one.invalid"), replace(allowed, url="mqtt://two.invalid")):
        with pytest.raises(InputError, match="unencrypted"):
            MqttConnection(broker)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('password = "hunter2"', "does not belong in a site file"),
        ('key_file = "-----BEGIN hunter2"', "does not belong in a site file"),
        ('url = "mqtts://ann:hunter2@127.0.0.1"', "must hold no login"),
        ('url = "mqtts://127.0.0.1?password=hunter2"', "must hold no login"),
        ('url = "ann:hunter2"', "not a broker address"),
        ('url = ["mqtt://ann:hunter2@127.0.0.1"]', "url must be text"),
        ('username = "ann"\npassword_file = "hunter2"', "cannot be read"),
        ('ca_file = "ca.crt"', "ca_file is for TLS"),
        ('url = "mqtts://127.0.0.1"\nca_file = "sensors.csv"', "holds no certificate"),
    ],
)
@pytest.mark.parametrize("load", [lambda path: load_address(path)[1], lambda path: load_config(path).broker])
def test_a_misplaced_secret_is_refused_and_not_repeated(tmp_path, load, lines, cause):
    with pytest.raises(InputError, match=cause) as caught:
        MqttConnection(load(write_site(tmp_path, more=f"[broker]\n{lines}")))
    assert "hunter2" not in str(caught.value)


def test_a_password_in_the_broker_option_is_not_repeated(tmp_path):
    url = f"mqtt://ann:hunter2@127.0.0.1:{free_port()}"
    done = wattrover("send", write_site(tmp_path), "pause", "--broker", url)
    assert (done.returncode, "must hold no login" in done.stderr) == (2, True)
    assert "hunter2" not in done.stdout + done.stderr


def test_the_embedded_broker_takes_another_address_only_with_a_login(keys, monkeypatch):
    """127.0.0.2 stands in for an address on the network."""
    port = free_port()
    with embedded_broker(Broker(embedded_port=port)):
        assert is_listening(port) and not is_listening(port, "127.0.0.2")
    bare = Broker(embedded_port=port, embedded_listen="127.0.0.2")
    for broker in (bare, replace(bare, username="Ann")):
        with pytest.raises(InputError, match="only with a login"), embedded_broker(broker):
            pass
    broker = replace(bare, username="Ann", password_file=f"{keys}/password")
    with embedded_broker(broker):
        assert problem_with(broker) is None
        assert "Check the username and password" in problem_with(bare)
        monkeypatch.setenv("WATTROVER_PASSWORD", "wrong")
        assert "Check the username and password" in problem_with(broker)


def test_only_a_broker_that_is_not_there_is_said_to_need_starting(serve, tmp_path):
    site, absent = write_site(tmp_path), f"mqtt://127.0.0.1:{free_port()}"
    for url, cause in ((serve("stranger").url, "is not trusted"), (absent, "does not answer")):
        said = wattrover("status", site, "--broker", url).stderr
        finding = check_broker(replace(load_config(site), broker=Broker(url)))
        assert cause in said
        assert ("running" in said, "Start the broker" in finding.remedy) == (url == absent,) * 2


def test_the_embedded_broker_says_that_it_refuses_mqtt_5_and_does(caplog):
    port = free_port()

    def is_accepted(protocol):
        client = Client(CallbackAPIVersion.VERSION2, protocol=protocol)
        client.connect("127.0.0.1", port)
        wait_for(lambda: client.loop(0.1) or client.is_connected())
        accepted = client.is_connected()
        client.disconnect()
        return accepted

    with caplog.at_level("INFO"), embedded_broker(Broker(embedded_port=port)):
        assert is_accepted(MQTTv311) and not is_accepted(MQTTv5)
    assert "MQTT 5 clients" in caplog.text
