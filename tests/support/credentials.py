"""Certificates and password files, made with OpenSSL's and Mosquitto's own tools."""

import getpass
import queue
import subprocess
from contextlib import closing

from drivers.transports.mqtt import MqttConnection
from tests.support.processes import program

# Started by root, Mosquitto would become a user that cannot read the test's files.
SAME_USER = f"user {getpass.getuser()}"
_NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"


def openssl(folder, words):
    subprocess.run(
        [program("openssl"), *words.split()], cwd=folder, check=True, capture_output=True, timeout=30
    )


def make_authority(folder, name="ca"):
    usage = "-addext keyUsage=keyCertSign"
    openssl(folder, f"req -x509 {_NEW_KEY} {usage} -subj /CN={name} -keyout {name}.key -out {name}.crt")


def issue(folder, name, host="IP:127.0.0.1", days=2, authority="ca"):
    (folder / f"{name}.ext").write_text(f"subjectAltName={host}\nauthorityKeyIdentifier=keyid\n")
    openssl(folder, f"req {_NEW_KEY} -subj /CN={name} -keyout {name}.key -out {name}.csr")
    signer = f"-CA {authority}.crt -CAkey {authority}.key -CAcreateserial"
    openssl(folder, f"x509 -req -in {name}.csr {signer} -days {days} -extfile {name}.ext -out {name}.crt")


def write_passwords(path, passwords):
    path.write_text("".join(f"{name}:{password}\n" for name, password in passwords.items()))
    path.chmod(0o600)
    subprocess.run([program("mosquitto_passwd"), "-U", path], check=True, timeout=30)


def problem_with(broker):
    """None if a connection succeeds, and otherwise its message."""
    changes = queue.SimpleQueue()
    with closing(MqttConnection(broker, on_change=changes.put)) as mqtt:
        mqtt.start()
        return changes.get(timeout=30)
